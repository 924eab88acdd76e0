// Which certificates may have issued which, and the paths that this leaves to try.
import type { CertDer, CertHandle, Frame } from '../../binding.js';
import { native } from '../base/native.js';

/** Real peers send a handful. The work of linking them grows with the square of this. */
const MAX_UNTRUSTED = 100;
/** A mesh has more paths than could ever be listed. */
const MAX_CANDIDATES = 1024;
const MAX_EXTENSIONS = 8192;

/** A certificate. There is one object for each encoding. */
export interface Vertex {
  readonly handle: CertHandle;
  readonly der: CertDer;
  readonly id: number;
  /** A digest of the public key. */
  readonly key: string;
  isTrusted: boolean;
  issuers: Vertex[];
  /** The fewest links to a trusted certificate. */
  distance: number;
}

/** From the leaf up. */
export type Path = readonly Vertex[];

export class IssuerGraph {
  readonly #vertices = new Map<CertDer, Vertex>();

  vertexOf(handle: CertHandle): Vertex {
    const der = native.certificateDer(handle);
    let vertex = this.#vertices.get(der);
    if (vertex === undefined) {
      const [id, key] = [this.#vertices.size, native.certificateKeyDigest(handle)];
      vertex = { handle, der, id, key, isTrusted: false, issuers: [], distance: Infinity };
      this.#vertices.set(der, vertex);
    }
    return vertex;
  }

  /** Finds the issuers of `leaf`, and theirs. */
  explore(frame: Frame, leaf: Vertex, directories: readonly string[]): void {
    const handles = native.frameUntrustedHandles(frame).slice(0, MAX_UNTRUSTED);
    const untrusted = handles.map((handle) => this.vertexOf(handle));
    const reached = new Set([leaf]);
    for (const vertex of reached) {
      const trusted = native
        .frameTrustedIssuers(frame, vertex.handle, directories)
        .map((handle) => this.vertexOf(handle));
      for (const issuer of trusted) issuer.isTrusted = true;
      // Once a chain is in the store, OpenSSL looks nowhere else.
      const indices = vertex.isTrusted
        ? []
        : native.frameIssuersAmong(frame, vertex.handle, handles);
      vertex.issuers = [...new Set([...trusted, ...indices.flatMap((at) => untrusted[at] ?? [])])];
      for (const issuer of vertex.issuers) reached.add(issuer);
    }
    measureDistances([...reached]);
  }
}

function measureDistances(vertices: readonly Vertex[]): void {
  let rest = vertices;
  for (let distance = 0; ; distance++) {
    const isNext = ({ isTrusted, issuers }: Vertex): boolean =>
      isTrusted || issuers.some((issuer) => issuer.distance < distance);
    const next = rest.filter(isNext);
    if (next.length === 0) return;
    for (const vertex of next) vertex.distance = distance;
    rest = rest.filter((vertex) => vertex.distance === Infinity);
  }
}

/**
 * The paths that end at a trusted certificate, shortest first, and then those that end nowhere. One
 * of those may have a TLSA record, or an issuer to fetch.
 */
export function candidatePaths(leaf: Vertex): Path[] {
  const found: Path[] = [];
  // By the least length that the path can have when it is complete.
  const hopeful: Path[][] = [];
  const hopeless: Path[] = [];
  let extensions = 0;
  const add = (path: Path, { distance }: Vertex): void => {
    extensions++;
    (distance === Infinity ? hopeless : (hopeful[path.length + distance] ??= [])).push(path);
  };
  // Only from the leaf up, so the least length never falls.
  let length = 0;
  const take = (): Path | undefined => {
    while (length < hopeful.length && !hopeful[length]?.length) length++;
    return (hopeful[length] ?? hopeless).pop();
  };

  add([leaf], leaf);
  for (let path = take(); path && found.length < MAX_CANDIDATES; path = take()) {
    const top = path.at(-1) ?? leaf;
    const issuers = top.issuers.filter((issuer) => !path.includes(issuer));
    // Under X509_V_FLAG_PARTIAL_CHAIN, or with trust settings, any trusted certificate is an end.
    if (top.isTrusted || issuers.length === 0) found.push(path);
    if (extensions >= MAX_EXTENSIONS) continue;
    for (const issuer of issuers.reverse()) add([...path, issuer], issuer);
  }
  return found;
}
