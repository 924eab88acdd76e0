import https from 'node:https';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { checkCount, isUnset, unusableOption } from '../base/arguments.js';
import { Internals } from '../base/internals.js';
import {
  followsProxyEnv,
  inspectRequests,
  keepQueuesMoving,
  leadsToProxy,
  openAsNode,
  removeFromPool,
} from '../node/agent.js';
import { contextInternals, isAnyContext } from '../ssl/context-state.js';
import { agentMarker, isFromContext } from './ca-marker.js';
import {
  checkClientOptions,
  type ClientOptions,
  type ConnectOptions,
  identityCheckOf,
  misplacedOption,
  withoutDefaultCheck,
} from './client-options.js';
import { prepareForLibraries } from './context.js';
import { endpointOf } from './endpoint.js';
import { OpenedClient } from './opened-client.js';
import { adoptingContext } from './tls-options.js';

/** Those of `https.Agent` too, except the ones that belong to the context, such as `ca`. */
export type AgentOptions = https.AgentOptions &
  ClientOptions & {
    /** Variables such as `https_proxy`, as in Node 22.21 and 24.5. Unset, there is no proxy. */
    proxyEnv?: NodeJS.ProcessEnv | undefined;
  };

type RequestOptions = https.RequestOptions & Partial<ClientOptions> & { secureContext?: unknown };

type OnSocket = (error: Error | null, socket: Duplex) => void;

interface State {
  /** Node reads it once. */
  readonly proxyEnv: unknown;
  /** A copy of `agent.options`, replaced when they change. */
  options: Readonly<Record<string, unknown>>;
  /** The copy under which each socket was opened. */
  readonly openedUnder: WeakMap<OpenedClient, object>;
}

/** Node copies these to the agent when it is made, and does not look at them again. */
const POOL_OPTIONS = [
  'keepAlive',
  'keepAliveMsecs',
  'maxCachedSessions',
  'maxFreeSockets',
  'maxSockets',
  'maxTotalSockets',
  'scheduling',
];

const internals = new Internals<Agent, State>('Agent');

const optionsOf = (agent: Agent): AgentOptions => agent.options as AgentOptions;

function currentOptions(agent: Agent): object {
  const state = internals.of(agent);
  const entries = Object.entries(agent.options);
  const isSame =
    entries.length === Object.keys(state.options).length &&
    entries.every(([name, value]) => Object.is(value, state.options[name]));
  if (isSame) return state.options;
  for (const [name, value] of entries) {
    const isNew = !isUnset(value) && value !== state.options[name];
    if (isNew && POOL_OPTIONS.includes(name)) Reflect.set(agent, name, value);
  }
  return (state.options = Object.fromEntries(entries));
}

function closeIfStale(agent: Agent, socket: Duplex, options = currentOptions(agent)): void {
  const endpoint = endpointOf(socket);
  if (!(endpoint instanceof OpenedClient)) return;
  if (endpoint.isStale || internals.of(agent).openedUnder.get(endpoint) !== options)
    socket.destroy();
}

/** Node pools sockets without regard to these, so a request's own could be passed over. */
function checkAgentWideOptions(
  request: RequestOptions,
  agent: AgentOptions,
  isOurs: boolean,
): void {
  const check = identityCheckOf(request as tls.ConnectionOptions);
  const given: Partial<Record<keyof RequestOptions, unknown>> = {
    context: isAnyContext(request.context) ? request.context : undefined,
    setup: request.setup,
    checkHost: request.checkHost,
    checkServerIdentity: check === identityCheckOf({}) ? undefined : check,
    secureContext: isOurs ? undefined : request.secureContext,
  };
  const [name] =
    Object.entries(given).find(
      ([option, value]) => !isUnset(value) && value !== agent[option as keyof AgentOptions],
    ) ?? [];
  if (name !== undefined) throw unusableOption(name, 'cannot differ between requests of one Agent');
}

function inspectRequest(agent: Agent, request: RequestOptions): Error | undefined {
  const options = currentOptions(agent);
  const context = contextInternals.argument('context', optionsOf(agent).context);
  const isOurs = isFromContext(request, context);
  checkAgentWideOptions(request, optionsOf(agent), isOurs);
  // The agent's own `ca` would hide it.
  if (!isUnset(request.ca) && !isOurs && request.ca !== agent.options.ca)
    return misplacedOption('ca');
  for (const socket of Object.values(agent.freeSockets).flatMap((sockets) => sockets ?? [])) {
    closeIfStale(agent, socket, options);
    if (socket.destroyed) removeFromPool(socket);
  }
  return undefined;
}

function open(agent: Agent, request: https.RequestOptions, callback: OnSocket | undefined): Duplex {
  const state = internals.of(agent);
  const merged = { ...withoutDefaultCheck(request), ...optionsOf(agent), path: request.socketPath };
  if ((optionsOf(agent).proxyEnv ?? undefined) !== state.proxyEnv) {
    throw unusableOption('proxyEnv', 'cannot change once the Agent is made');
  }
  // Node's way to say that an address is not sent. A DANE base domain is.
  if (merged.servername === '' && isIP(merged.host ?? '') !== 0) merged.servername = undefined;
  const options = checkClientOptions(merged as ConnectOptions);
  const endpoint = new OpenedClient(options, true, true);
  state.openedUnder.set(endpoint, currentOptions(agent));
  const nodeOptions = endpoint.nodeOptions(options);
  // Node would still offer a session that it cached before.
  if (Reflect.get(agent, 'maxCachedSessions') === 0) nodeOptions.session = options.session;
  const socket = endpoint.connectWith(() =>
    openAsNode(agent, nodeOptions, (error, tunnelled) => {
      const failure = endpoint.endTunnel(error, tunnelled);
      callback?.(failure, tunnelled);
    }),
  );
  if (!leadsToProxy(socket)) return endpoint.confirm(socket, options.signal);
  endpoint.awaitTunnel(socket, options.signal);
  return socket;
}

/**
 * An `https.Agent` whose connections are verified under one context, through a proxy too. It reuses
 * no idle socket and no session from before a change to that context, to its evidence or to
 * `agent.options`, nor past the expiry of a certificate or CRL.
 */
export class Agent extends https.Agent {
  /**
   * Makes an agent.
   *
   * @throws `ERR_INVALID_ARG_VALUE` for an option that belongs to the context, and for `proxyEnv` on
   * a Node that lacks it.
   */
  constructor(options: AgentOptions) {
    const checked = checkClientOptions(options);
    checkCount('maxCachedSessions', checked.maxCachedSessions ?? 0);
    super(checked);
    if (checked.proxyEnv !== undefined && !followsProxyEnv(this)) {
      throw unusableOption('proxyEnv', 'needs an object, and Node.js 22.21, 24.5 or later');
    }
    prepareForLibraries();
    // Libraries copy `agent.options` to connections of their own, as axios does for a proxy.
    this.options.secureContext = adoptingContext(contextInternals.of(checked.context), () => {
      const { context, setup, checkHost, checkServerIdentity } = optionsOf(this);
      return { context, setup, checkHost, ...(checkServerIdentity && { checkServerIdentity }) };
    });
    this.options.ca = agentMarker(this.options.secureContext);
    internals.set(this, {
      proxyEnv: checked.proxyEnv,
      options: { ...this.options },
      openedUnder: new WeakMap(),
    });
    this.prependListener('free', (socket: tls.TLSSocket) => {
      // Node also frees a new socket, for the queued request that it was made for.
      if (socket.bytesWritten > 0) closeIfStale(this, socket);
    });
  }

  /** @internal */
  override createConnection(
    options: https.RequestOptions,
    callback?: OnSocket,
  ): Duplex | undefined {
    try {
      return open(this, options, callback);
    } catch (error) {
      if (callback === undefined) throw error;
      (callback as (error: unknown) => void)(error);
      return undefined;
    }
  }
}

inspectRequests(Agent.prototype, inspectRequest);
keepQueuesMoving(Agent.prototype);
