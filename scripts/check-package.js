// Checks the package as users get it: packed, and installed outside the checkout.
// `node --test-name-pattern=Jest scripts/check-package.js` runs some of the checks.
import '../test/package/installers.js';
import '../test/package/binaries.js';
import '../test/package/types.js';
import '../test/package/test-tools.js';
import '../test/package/bundlers.js';
import '../test/package/copies.js';
