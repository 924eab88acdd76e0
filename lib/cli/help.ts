/** It fits a screen of 80 columns and 24 lines, with the prompt. */
export const HELP = `\
Usage: openssl-verify [options] FILE...          verify certificates (or stdin)
       openssl-verify [options] HOST:PORT | URL  verify a live server
       openssl-verify rehash DIR...              make the links for -CApath

  --fetch          download missing issuers, CRLs and OCSP responses
  --allow-private  let --fetch reach private addresses, as of an in-house CA
  --search-paths   look for another path if OpenSSL's first choice fails
  --node-roots     trust what Node.js trusts (for a server, the default)
  --json           print one JSON object for each file or server
For a server:
  --servername NAME  --timeout SECONDS  --cert FILE  --key FILE  --pass env:VAR
As in openssl verify:
  -CAfile FILE  -CApath DIR  -CAstore URI  -no-CAfile  -no-CApath  -no-CAstore
  -trusted FILE  -untrusted FILE  -partial_chain  -verify_depth N  -auth_level N
  -verify_hostname NAME  -verify_ip ADDRESS  -verify_email ADDRESS
  -purpose NAME  -verify_name NAME  -attime SECONDS  -no_check_time
  -CRLfile FILE  -crl_check  -crl_check_all  -extended_crl  -use_deltas
  -policy OID  -policy_check  -explicit_policy  -inhibit_any  -inhibit_map
  -policy_print  -x509_strict  -check_ss_sig  -ignore_critical  -issuer_checks
  -allow_proxy_certs  -trusted_first  -no_alt_chains  -suiteB_128  -suiteB_192
  -suiteB_128_only  -nameopt RFC2253|oneline|compat  -show_chain  -verbose

Exit status: 0 if all verify, 2 if one does not, 1 if an option is unusable.
`;
