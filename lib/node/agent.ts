// The undocumented members of an https.Agent.
import type http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { findSymbol, unsupportedNode } from './unsupported.js';

type OnSocket = (error: Error | null, socket: tls.TLSSocket) => void;

interface NodeAgent {
  addRequest: (this: https.Agent, request: http.ClientRequest, options: object) => void;
  createConnection: (this: https.Agent, options: object, callback: OnSocket) => tls.TLSSocket;
}

interface NodeRequest {
  onSocket(socket: undefined, error: Error): void;
}

const nodeAgent = https.Agent.prototype as unknown as NodeAgent;

/** `inspect` sees each request before it gets a socket. An error that it returns fails the request. */
export function inspectRequests<Agent extends https.Agent>(
  prototype: Agent,
  inspect: (agent: Agent, options: https.RequestOptions) => Error | undefined,
): void {
  function addRequest(this: Agent, request: http.ClientRequest, options: object): void {
    const error = inspect(this, options);
    if (error === undefined) nodeAgent.addRequest.call(this, request, options);
    else (request as unknown as NodeRequest).onSocket(undefined, error);
  }
  Object.defineProperty(prototype, 'addRequest', {
    value: addRequest,
    writable: true,
    configurable: true,
  });
}

export function checkAgents(): void {
  if (typeof nodeAgent.addRequest !== 'function')
    throw unsupportedNode('its agents lack addRequest');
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
