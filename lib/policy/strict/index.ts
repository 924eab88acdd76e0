import type { CertVerifyPolicy } from '../compose.js';
import { judgePolicy } from '../judge.js';
import { judgeChain } from './chain.js';
import { spareBundledRoot, verifyStrictly } from './openssl-checks.js';

/**
 * Refuses what RFC 5280 and the CA/Browser Forum forbid and OpenSSL lets through. It turns on
 * OpenSSL's strict checks and security level 2, takes no common name or partial wildcard for a
 * host, and adds rules of its own, which no callback can overrule. The cause of a refusal has the
 * code `ERR_STRICT_PROFILE`, the `rule` and the `clause`. The roots built into Node are exempt.
 */
export function strictProfile(): CertVerifyPolicy {
  return judgePolicy({
    name: 'strictProfile',
    configuration: [],
    build: verifyStrictly,
    waive: spareBundledRoot,
    judge: judgeChain,
    steers: true,
  });
}
