import { checkInteger, checkOptions } from '../base/arguments.js';
import { definePolicy } from '../verify/policy.js';
import type { CertVerifyPolicy } from './compose.js';

/** The options of {@link searchPaths}. */
export interface SearchPathsOptions {
  /**
   * How many paths OpenSSL tries at most, from 1 to 1024. A path of more than eight certificates
   * counts for more than one. Unset, 32.
   */
  maxPaths?: number | null | undefined;
}

/**
 * Tries other paths where OpenSSL's first choice of issuers fails. OpenSSL judges each of them under
 * the same parameters, and the verify callback sees only the one that decides: a path that passes,
 * or else the one that comes closest.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function searchPaths(options: SearchPathsOptions = {}): CertVerifyPolicy {
  const given = checkOptions('options', options, ['maxPaths']);
  const maxPaths = checkInteger('maxPaths', given.maxPaths ?? 32, 1, 1024);
  const build: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    ctx.setMaxPaths(maxPaths);
    return next();
  };
  return definePolicy(
    { name: 'searchPaths', slot: 'certVerify', configuration: [maxPaths], build },
    build,
  );
}
