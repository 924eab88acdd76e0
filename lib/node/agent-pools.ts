// Keeps the pooled sockets of Node's agents from serving requests that they were not verified for.
// Nothing lists a thread's agents, so each socket is closed when its agent reaches for it.
import type http from 'node:http';
import type tls from 'node:tls';
import { predatesRule } from './every-client.js';

// Registered, so that all copies of this package share the wrappers.
const GUARDED = Symbol.for('openssl-verify.agentsGuarded');
const POOL = Symbol('openssl-verify pool');

type Options = tls.ConnectionOptions & { [POOL]?: string | undefined };

interface Agent extends Pick<http.Agent, 'freeSockets'> {
  options?: object;
  addRequest: (this: Agent, request: object, options: Options, ...legacy: unknown[]) => void;
  getName: (this: Agent, options?: Options) => string;
  emit: (this: Agent, event: string | symbol, ...args: unknown[]) => boolean;
}

/** Names the pool for requests with these options, where Node's own name would not tell them apart. */
export type PoolOf = (options: tls.ConnectionOptions) => string | undefined;

export function guardAgents(poolOf: PoolOf): void {
  const prototype = process.getBuiltinModule('node:http').Agent.prototype as unknown as Agent;
  if (GUARDED in prototype) return;
  Object.defineProperty(prototype, GUARDED, { value: true });
  const { addRequest, getName } = prototype;
  prototype.addRequest = function (request, options, ...legacy) {
    for (const name in this.freeSockets) {
      for (const socket of this.freeSockets[name]?.filter(predatesRule) ?? []) {
        socket.destroy().emit('agentRemove');
      }
    }
    const pool = legacy.length === 0 ? poolOf({ ...options, ...this.options }) : undefined;
    addRequest.call(this, request, pool ? { ...options, [POOL]: pool } : options, ...legacy);
  };
  // The name travels in the options, so that a socket keeps the one that it was opened under.
  prototype.getName = function (options) {
    const name = getName.call(this, options);
    return options?.[POOL] ? `${name}:${options[POOL]}` : name;
  };
  // A socket that was busy would go straight to a queued request. Node opens another in its place.
  const emitter = Object.getPrototypeOf(prototype) as Agent;
  prototype.emit = function (event, ...args) {
    if (event === 'free' && predatesRule(args[0])) args[0].destroy();
    return emitter.emit.call(this, event, ...args);
  };
}
