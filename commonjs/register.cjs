// What `--require openssl-verify/register` gets. As in index.cjs, a sandbox leaves it to its host.
'use strict';

const host = require('node:vm').runInThisContext('process');

if (host === process) require('../dist/register.js');
else host.getBuiltinModule('node:module').createRequire(__filename)('../dist/register.js');
