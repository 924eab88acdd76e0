// The undocumented members of an https.Agent.
import type http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { unusableOption } from '../base/arguments.js';
import { aliasIdOf } from './socket-hook.js';
import { findSymbol, unsupportedNode } from './unsupported.js';

type OnSocket = (error: Error | null, socket: tls.TLSSocket) => void;

interface Options extends https.RequestOptions {
  secureContext?: unknown;
  setup?: unknown;
}

interface NodeAgent {
  addRequest: (
    this: https.Agent,
    request: http.ClientRequest,
    options: Options,
    ...legacy: unknown[]
  ) => void;
  getName: (this: https.Agent, options?: Options) => string;
  createConnection: (this: https.Agent, options: object, callback: OnSocket) => tls.TLSSocket;
  createSocket: (this: https.Agent, request: object, options: object, callback: OnSocket) => void;
  removeSocket: (this: https.Agent, socket: object, options: object) => void;
}

interface NodeRequest {
  onSocket(socket: undefined, error: Error): void;
}

const nodeAgent = https.Agent.prototype as unknown as NodeAgent;

function override<Name extends keyof NodeAgent>(
  prototype: https.Agent,
  name: Name,
  value: NodeAgent[Name],
): void {
  Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
}

function fail(request: http.ClientRequest, error: Error): void {
  (request as unknown as NodeRequest).onSocket(undefined, error);
}

function checkAgents(): void {
  const names = ['addRequest', 'getName', 'createSocket', 'removeSocket'] as const;
  const lacked = names.find((name) => typeof nodeAgent[name] !== 'function');
  if (lacked !== undefined) throw unsupportedNode(`its agents lack ${lacked}`);
}

/** `inspect` sees each request before it gets a socket. An error that it returns fails the request. */
export function inspectRequests<Agent extends https.Agent>(
  prototype: Agent,
  inspect: (agent: Agent, options: https.RequestOptions) => Error | undefined,
): void {
  override(prototype, 'addRequest', function addRequest(request, options) {
    const error = inspect(this as Agent, options);
    if (error) fail(request, error);
    else nodeAgent.addRequest.call(this, request, { ...options, secureContext: undefined });
  });
}

// Registered, so that all copies of this package share the wrappers.
const SEPARATED = Symbol.for('openssl-verify.separated');

/**
 * Node pools sockets without regard to `secureContext`, and lets an agent's replace a request's. For
 * one of our aliases, and nothing else, this gives it a pool of its own and fails such a request.
 */
export function separatePools(): void {
  const prototype = https.Agent.prototype;
  if (SEPARATED in prototype) return;
  checkAgents();
  const { getName } = nodeAgent;
  override(prototype, 'getName', function (options) {
    const id = aliasIdOf(options?.secureContext);
    const name = getName.call(this, options);
    if (id === undefined) return name;
    // Only a new socket looks at `setup`, so an idle one without it must not serve the request.
    return options?.setup ? `${name}:${id}:setup` : `${name}:${id}`;
  });
  const own = Object.hasOwn(prototype, 'addRequest') ? nodeAgent.addRequest : undefined;
  override(prototype, 'addRequest', function (request, options, ...legacy) {
    const wanted = options.secureContext;
    if (aliasIdOf(wanted) && { secureContext: wanted, ...this.options }.secureContext !== wanted) {
      fail(
        request,
        unusableOption('secureContext', 'of the agent would replace that of tlsOptions'),
      );
      return;
    }
    const next = own ?? (Object.getPrototypeOf(nodeAgent) as NodeAgent).addRequest;
    next.call(this, request, options, ...legacy);
  });
  Object.defineProperty(prototype, SEPARATED, { value: true });
}

/** The name of the queue that `request` heads. Node makes sockets for no other queued request. */
function queueHeadedBy(agent: https.Agent, request: object): string | undefined {
  return Object.keys(agent.requests).find((name) => agent.requests[name]?.[0] === request);
}

function leaveQueue(agent: https.Agent, name: string): void {
  const queue = agent.requests[name];
  queue?.shift();
  if (queue?.length === 0) Reflect.deleteProperty(agent.requests, name);
}

/** If no socket can be made for a queued request, Node leaves it in the queue, and the rest behind it. */
export function keepQueuesMoving(prototype: https.Agent): void {
  override(prototype, 'createSocket', function createSocket(request, options, callback) {
    const name = queueHeadedBy(this, request);
    nodeAgent.createSocket.call(this, request, options, (error, socket) => {
      if (!error || name === undefined) {
        callback(error, socket);
        return;
      }
      // Another socket may have served it in the meantime.
      if (this.requests[name]?.[0] === request) {
        leaveQueue(this, name);
        callback(error, socket);
      }
      // The place that it was to take is still free.
      process.nextTick(() => {
        nodeAgent.removeSocket.call(this, {}, options);
      });
    });
  });
}

/** Takes a socket out of its pool now, where 'close' would come too late for the next request. */
export function removeFromPool(socket: Duplex): void {
  socket.emit('agentRemove');
}

/** Whether this Node has acted on the agent's `proxyEnv`. */
export function followsProxyEnv(agent: https.Agent): boolean {
  return findSymbol(agent, 'kProxyConfig') !== undefined;
}

/** Opens a connection as Node does: with its cache of sessions, and through its proxy. */
export function openAsNode(
  agent: https.Agent,
  options: tls.ConnectionOptions,
  onTunnelled: OnSocket,
): tls.TLSSocket {
  return nodeAgent.createConnection.call(agent, options, onTunnelled);
}

/** Whether `openAsNode` gave the socket to a proxy, and will pass the real one to its callback. */
export function leadsToProxy(socket: Duplex): boolean {
  return findSymbol(socket, 'kWaitForProxyTunnel') !== undefined;
}

/** The name under which an agent will pool the socket that has these options. */
export function poolNameOf(options: tls.ConnectionOptions): string | undefined {
  return (options as { _agentKey?: string })._agentKey;
}
