import type { ParamHandle, ParamOwner } from './handles.js';

export interface ParamFields {
  flags: number;
  seconds: number;
  depth: number;
  authLevel: number;
  hostflags: number;
  hosts: string[];
  email: string | null;
  ip: string | null;
  peername: string | null;
}

export interface ParamBinding {
  paramCreate(): ParamHandle;
  /** A copy of one of OpenSSL's named sets, or null. */
  paramLookup(name: string): ParamHandle | null;
  /** Fills the fields that `to` leaves unset. */
  paramInherit(to: ParamOwner, from: ParamOwner): void;
  /** Replaces the fields that `from` sets. */
  paramMerge(to: ParamOwner, from: ParamOwner): void;
  paramSetFlags(param: ParamOwner, flags: number): void;
  paramClearFlags(param: ParamOwner, flags: number): void;
  paramSetPurpose(param: ParamOwner, purpose: number): void;
  paramSetTrust(param: ParamOwner, trust: number): void;
  paramSetTime(param: ParamOwner, seconds: number): void;
  paramSetDepth(param: ParamOwner, depth: number): void;
  paramSetAuthLevel(param: ParamOwner, level: number): void;
  paramSetHostflags(param: ParamOwner, flags: number): void;
  paramAddPolicy(param: ParamOwner, oid: string): void;
  paramSetPolicies(param: ParamOwner, oids: readonly string[]): void;
  paramSetHost(param: ParamOwner, name: string): void;
  paramAddHost(param: ParamOwner, name: string): void;
  paramSetEmail(param: ParamOwner, address: string): void;
  paramSetIp(param: ParamOwner, address: string | Uint8Array): void;
  paramFlags(param: ParamOwner): number;
  paramRead(param: ParamOwner): ParamFields;
  /** Whether a host name or an IP address is set. */
  paramNamesPeer(param: ParamOwner): boolean;
}
