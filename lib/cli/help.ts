/** It fits a screen of 80 columns and 24 lines, with the prompt. */
export const HELP = `\
Usage: openssl-verify [options] HOST:PORT | URL | FILE...   verify (or stdin)
       openssl-verify check [--key FILE] FILE   a chain or PFX, before deploying
       openssl-verify rehash DIR...             make the links for -CApath
  --fetch [--allow-private]  download missing issuers, CRLs and OCSP responses
  --search-paths             look for another path if OpenSSL's first fails
  --strict                   hold the chain to RFC 5280 and the CA/B Forum
  --node-roots               trust what Node.js does (servers, check: default)
  --expires-within 14d  --save-chain FILE  --json  --quiet  --version
  --servername NAME  --timeout SECONDS  --cert FILE  --key FILE  --pass env:VAR
  --starttls postgres|mysql|smtp|imap|pop3|ftp|ldap|xmpp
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

Exit status: 0 all verify, 1 unusable option, 2 one fails, 3 one expires soon.
`;
