// What `require` gets. Node loads an ES module through `require` by itself, but Jest's own `require`
// does not, so from inside such a sandbox the package is loaded by the Node that runs it.
'use strict';

const host = require('node:vm').runInThisContext('process');

module.exports =
  host === process
    ? require('../dist/index.js')
    : host.getBuiltinModule('node:module').createRequire(__filename)('../dist/index.js');
