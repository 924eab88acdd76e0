import type http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import { checkCount, unusableOption } from '../base/arguments.js';
import { Internals } from '../base/internals.js';
import { contextInternals } from '../ssl/context-state.js';
import { ClientLink } from './client-link.js';
import { checkClientOptions, type ClientOptions, type ConnectOptions } from './client-options.js';
import { holdWrites } from './hold-writes.js';
import { linkOf } from './link.js';
import { DEFAULT_CACHED_SESSIONS, SessionCache } from './session-cache.js';

export type AgentOptions = https.AgentOptions & ClientOptions;

type RequestOptions = https.RequestOptions & Partial<ClientOptions> & { secureContext?: unknown };

interface State {
  readonly options: AgentOptions;
  readonly sessions: SessionCache;
}

/** What `https.Agent` has, and its types lack. */
interface NodeAgent {
  addRequest: (request: http.ClientRequest, options: RequestOptions) => void;
  getName: (options: RequestOptions) => string;
}

const nodeAgent = https.Agent.prototype as unknown as NodeAgent;
const internals = new Internals<Agent, State>('Agent');

/** Node pools sockets without regard to these, so a request's own could be passed over. */
const AGENT_WIDE_OPTIONS = ['setup', 'checkHost', 'checkServerIdentity', 'secureContext'] as const;

function checkRequest(request: RequestOptions, agent: RequestOptions): void {
  const differs = (name: keyof RequestOptions): boolean =>
    request[name] !== undefined && request[name] !== agent[name];
  const hasContext = contextInternals.find(request.context) !== undefined && differs('context');
  const name = hasContext ? 'context' : AGENT_WIDE_OPTIONS.find(differs);
  if (name !== undefined) throw unusableOption(name, 'cannot differ between requests of one Agent');
}

function closeIfStale(socket: Duplex): void {
  const link = linkOf(socket);
  if (link instanceof ClientLink && link.isStale) socket.destroy();
}

/**
 * An `https.Agent` whose connections are verified under one context. It reuses no idle socket and
 * no session from before a change to that context.
 */
export class Agent extends https.Agent {
  constructor(options: AgentOptions) {
    checkClientOptions(options);
    // Node would open the tunnelled connection itself.
    if ('proxyEnv' in options) throw unusableOption('proxyEnv', 'is not supported');
    super(options);
    const capacity = options.maxCachedSessions ?? DEFAULT_CACHED_SESSIONS;
    const sessions = new SessionCache(checkCount('maxCachedSessions', capacity));
    internals.set(this, { options: { ...options }, sessions });
    this.prependListener('free', closeIfStale);
  }

  /** @internal */
  addRequest(request: http.ClientRequest, options: RequestOptions): void {
    const own = internals.of(this).options;
    checkRequest(options, own);
    for (const socket of Object.values(this.freeSockets).flatMap((sockets) => sockets ?? [])) {
      closeIfStale(socket);
      // Takes it out of the pool now, where 'close' would come too late for this request.
      if (socket.destroyed) socket.emit('agentRemove');
    }
    nodeAgent.addRequest.call(this, request, options);
  }

  /** @internal */
  override createConnection(
    options: https.RequestOptions,
    callback?: (error: Error | null, socket: Duplex) => void,
  ): Duplex | undefined {
    const { options: own, sessions } = internals.of(this);
    try {
      const merged = { ...options, ...own, path: options.socketPath } as ConnectOptions;
      const socket = sessions.open(nodeAgent.getName.call(this, options), merged);
      holdWrites(socket);
      return socket;
    } catch (error) {
      if (callback === undefined) throw error;
      (callback as (error: unknown) => void)(error);
      return undefined;
    }
  }
}
