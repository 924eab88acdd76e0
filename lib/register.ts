// `node --import openssl-verify/register`: Node's own trust, with missing intermediates fetched and
// other paths tried, for a program that knows nothing of us.
import { setDefaultRule } from './net/default-context.js';
import { isOther } from './net/others.js';
import { isFromConnect } from './node/socket.js';
import { pinSpecifier } from './register/child-processes.js';
import { RegisteredClient } from './register/client.js';

setDefaultRule((request) => {
  const { options, socket, hasAddedTrust } = request;
  // Node trusts the CAs in a pfx, and refuses no server for a bare TLSSocket. Both must go on working.
  const isNodes = isOther(request) || hasAddedTrust || options.pfx || !isFromConnect(socket);
  return isNodes ? undefined : new RegisteredClient();
});

pinSpecifier(import.meta.url);
