import { checkBoolean, checkOptions } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { constants, type StoreContext, type VerifyCallback } from '../core.js';
import { type FinishedChain, type Judgement, objection, PASS } from '../verify/judgement.js';
import { NO_ANCHOR_ERRORS } from '../verify/trust-errors.js';
import { stepPolicy } from './judge.js';
import { byCertificate, type PinnedKey, publicKeyPin, readKeys } from './keys.js';
import { descendsFromLast } from './links.js';

/** The options of {@link pin}. */
export interface PinOptions {
  /**
   * Unset or true, the chain must verify as usual and have a pinned key in it. False puts the pin in
   * the place of a CA: the peer's own key must be pinned. Dates and names are still checked.
   */
  ca?: boolean | undefined;
}

const pinOf = byCertificate(publicKeyPin);

function waiveMissingAnchor(ctx: StoreContext): 'clear' | undefined {
  return NO_ANCHOR_ERRORS.includes(ctx.error) && !ctx.isCrlPath ? 'clear' : undefined;
}

/**
 * Refuses a peer that none of `keys` vouches for, with a cause whose code is `ERR_PIN_MISMATCH`. No
 * other callback can waive that refusal. `searchPaths` looks for a path that has a pinned key.
 *
 * @throws `ERR_INVALID_ARG_VALUE` if there is no key, and as {@link publicKeyPin} does.
 */
export function pin(
  keys: PinnedKey | readonly PinnedKey[],
  options: PinOptions = {},
): VerifyCallback {
  const { ca = true } = checkOptions('options', options, ['ca']);
  checkBoolean('ca', ca);
  const pins = readKeys(keys).map(publicKeyPin);

  function judge({ certs, isProven }: FinishedChain): Judgement {
    const found = certs.slice(0, ca ? undefined : 1).map(pinOf);
    const depth = found.findIndex((each) => pins.includes(each));
    if (depth !== -1 && (isProven || descendsFromLast(certs.slice(0, depth + 1)))) return PASS;
    const message = `no pinned key vouches for the peer, whose key is ${String(found[0])}`;
    const cause = codedError('ERR_PIN_MISMATCH', message);
    return objection(constants.X509_V_ERR_APPLICATION_VERIFICATION, 0, cause);
  }

  const waive = ca ? undefined : waiveMissingAnchor;
  return stepPolicy({ name: 'pin', configuration: [pins, ca], judge, waive });
}
