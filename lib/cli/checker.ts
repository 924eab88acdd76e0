// From one file or server to its outcome.
import type { Arguments } from './arguments.js';
import { readSecrets } from './bundle.js';
import { Examiner } from './examiner.js';
import { Inputs } from './files.js';
import { NO_VERDICT, type Outcome, toOutcome, type Verdict, withRemarks } from './outcome.js';
import { type Terminal, toFailure } from './output.js';
import { checkDestination, saveChain } from './save-chain.js';
import { type Server, STDIN, type Target } from './targets.js';
import { loadTrust, type Trust } from './trust.js';
import { expiryMarginOf, servernameOf, timeoutOf } from './values.js';
import { verifyFile } from './verify-file.js';

/** An option that would have no effect is an error. */
function checkUsage(args: Arguments, targets: readonly Target[], isDeployment: boolean): void {
  const hasServer = targets.some(({ server }) => server);
  if (isDeployment && hasServer) throw new Error('check takes files; for a server, leave it out');
  const appliesToFiles = {
    servername: isDeployment,
    key: isDeployment,
    timeout: args.has('fetch'),
    starttls: false,
    cert: false,
  };
  for (const [name, applies] of Object.entries(appliesToFiles)) {
    if (!args.has(name) || hasServer || applies) continue;
    const orCheck = ['servername', 'key'].includes(name) ? ', or check' : '';
    throw new Error(`--${name} needs a server, given as HOST:PORT or a URL${orCheck}`);
  }
  const hasFile = targets.some(({ server }) => !server);
  if (hasServer && !args.has('cert') && (args.has('key') || (args.has('pass') && !hasFile))) {
    throw new Error('--key and --pass need --cert');
  }
  if (args.has('allow-private') && !args.has('fetch')) {
    throw new Error('--allow-private needs --fetch');
  }
  if (args.has('save-chain') && targets.length > 1) {
    throw new Error('--save-chain takes one file or server');
  }
  for (const read of [timeoutOf, servernameOf, checkDestination]) read(args);
}

function unreadable({ name }: Target, error: unknown): Verdict {
  const { code, message } = toFailure(error);
  const mayBeHost =
    code === 'ENOENT' &&
    /^[\w.-]+$/.test(name) &&
    !/\.(?:pem|crt|cer|der|p7b|pfx|p12)$/i.test(name);
  const hint = mayBeHost ? `; if it is a server, write ${name}:443` : '';
  return { ...NO_VERDICT, failure: { code, message: message + hint } };
}

/** Gives the check of each target. It throws if an option is unusable, before anything is verified. */
export async function prepareChecks(
  args: Arguments,
  targets: readonly Target[],
  isDeployment: boolean,
  terminal: Terminal,
): Promise<(() => Promise<Outcome>)[]> {
  checkUsage(args, targets, isDeployment);
  const margin = expiryMarginOf(args);
  const examiner = new Examiner(args, terminal);
  const inputs = new Inputs(() => terminal.stdin);
  const secrets = await readSecrets(args, inputs, terminal.env);
  const trusts = new Map<boolean, Trust>();
  let client: ((server: Server) => Promise<Verdict>) | undefined;

  async function prepare(target: Target, trust: Trust): Promise<() => Promise<Verdict>> {
    const { name, server } = target;
    const setting = { args, examiner, secrets, trust };
    if (server) {
      const { prepareClient } = await import('./server.js');
      const visit = (client ??= await prepareClient(setting, inputs, terminal.env));
      return () => visit(server);
    }
    const check = isDeployment ? (await import('./deployment.js')).checkDeployment : verifyFile;
    return async () => check(await inputs.read(target === STDIN ? '-' : name), setting, name);
  }

  const checks = [];
  for (const target of targets) {
    const isForServer = isDeployment || target.server !== undefined;
    const trust = trusts.get(isForServer) ?? (await loadTrust(args, isForServer));
    trusts.set(isForServer, trust);
    const run = await prepare(target, trust);
    checks.push(async () => {
      const found = await run().catch((error: unknown) => unreadable(target, error));
      const verdict = withRemarks(found, { notes: trust.notes }, saveChain(args, found));
      const now = (examiner.time ?? new Date()).getTime();
      return toOutcome(target.name, trust.sources, verdict, { now, margin });
    });
  }
  return checks;
}
