// Formats that hold certificates and that we do not read, since only the user knows which of the
// certificates in them are meant.
/* eslint-disable no-control-regex -- magic numbers */

const SAMPLE_BYTES = 64 * 1024;

const FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^\x1f\x8b/, 'gzip data (unpack it with gunzip)'],
  [/^PK\x03\x04/, 'a ZIP archive (unpack it with unzip)'],
  [/^SQLite format 3\0/, 'an SQLite or NSS database (export from it with certutil -L -a -n NAME)'],
  [/^\0\0\0\0CERT/, 'a Windows serialized store (export it with Export-Certificate -Type P7B)'],
  [
    /^\0\0\0[\x01\x02]\0\0\0\x14/,
    'a BKS key store (convert it with keytool -list -rfc -storetype BKS -keystore FILE)',
  ],
  [
    /(?:certificate-authority|client-certificate)(?:-data)?"?:/,
    "a kubeconfig (pass the value of one field, as from kubectl config view --raw --minify --flatten -o jsonpath='{..certificate-authority-data}')",
  ],
  [
    /kind"?: *"?Secret|\.(?:crt|pem)"?: *"?LS0t/,
    "a Kubernetes Secret (pass the value of one field, as from kubectl get secret NAME -o jsonpath='{.data.ca\\.crt}')",
  ],
  [/"x5c"\s{0,80}:/, 'a JWK, a key set or a JWT header (parse the JSON, and pass x5c)'],
  [/X509Certificate>/, 'XML (pass the text of an X509Certificate element)'],
  [
    /(?:\w"?:|^(?:export )?\w{1,60}=) {0,80}["']?LS0tLS1CRUdJTi/m,
    'a setting or document with base64 of PEM in it (pass that value alone, which starts with LS0t)',
  ],
  [
    /^Subject(?:=|%3D)(?:"|%22)/,
    "a proxy's summary of a certificate (have it forward the certificate, as with Traefik's pem option)",
  ],
];

/** What the input is and how to convert it, judged by its start. */
export function describeForeignFormat(bytes: Buffer): string | undefined {
  const sample = bytes.toString('latin1', 0, SAMPLE_BYTES);
  return FORMATS.find(([pattern]) => pattern.test(sample))?.[1];
}
