@node "%~dp0cmake-js-as-gyp.js" %*
