import { agentCases } from './agent.js';
import { clientAdmissionCases } from './client-admission.js';
import { clientOptionCases } from './client-options.js';
import { clientSessionCases } from './client-sessions.js';
import { clientTransportCases } from './client-transports.js';
import { secureContextCases } from './secure-context.js';
import { serverAdmissionCases } from './server-admission.js';
import { serverEventCases } from './server-events.js';
import { serverRenewalCases } from './server-renewals.js';
import { serverSessionCases } from './server-sessions.js';
import { socketCases } from './sockets.js';

/** The cases, by the role of the entry points that they are run on. */
export const CASES = {
  client: [
    clientAdmissionCases,
    clientOptionCases,
    clientTransportCases,
    clientSessionCases,
    secureContextCases('client'),
    socketCases('client'),
  ].flat(),
  server: [
    serverAdmissionCases,
    serverRenewalCases,
    serverSessionCases,
    serverEventCases,
    secureContextCases('server'),
    socketCases('server'),
  ].flat(),
  agent: agentCases,
};
