// What OpenSSL, LDAP, Java and Windows call the attributes of a name.

/** OpenSSL's name for each type, then its other names. Any case will do for all of them. */
const SPELLINGS = [
  ['C', 'countryName'],
  ['CN', 'commonName'],
  ['DC', 'domainComponent'],
  ['GN', 'givenName', 'G'],
  ['L', 'localityName'],
  ['O', 'organizationName'],
  ['OU', 'organizationalUnitName'],
  ['SN', 'surname'],
  ['ST', 'stateOrProvinceName', 'S'],
  ['UID', 'userId'],
  ['businessCategory'],
  ['description'],
  ['dnQualifier', 'DNQ'],
  ['emailAddress', 'E', 'email'],
  ['generationQualifier', 'generation'],
  ['initials', 'I'],
  ['jurisdictionC', 'jurisdictionCountryName'],
  ['jurisdictionL', 'jurisdictionLocalityName'],
  ['jurisdictionST', 'jurisdictionStateOrProvinceName'],
  ['mail', 'rfc822Mailbox'],
  ['name'],
  ['organizationIdentifier'],
  ['postalCode'],
  ['postOfficeBox', 'POBox'],
  ['pseudonym'],
  ['role'],
  ['serialNumber'],
  ['street', 'streetAddress'],
  ['telephoneNumber', 'phone'],
  ['title', 'T'],
  ['unstructuredAddress'],
  ['unstructuredName'],
] as const;

const TYPES = new Map(
  SPELLINGS.flatMap((names) => names.map((name) => [name.toLowerCase(), names[0]] as const)),
);

/** Spellings that Java or Windows prints and OpenSSL never does. */
const JAVA_OR_WINDOWS =
  /^(?:[EGIST]|DNQ|EMAILADDRESS|GENERATION|GIVENNAME|INITIALS|SERIALNUMBER|STREET|SURNAME|PostalCode|OID\..*)$/;

/** From the widest to the narrowest. */
const SCOPES = [['C', 'DC'], ['ST'], ['L'], ['O'], ['OU'], ['CN', 'UID'], ['emailAddress']];

/** As OpenSSL spells the type. One that we do not know is left for OpenSSL to judge. */
export function opensslType(spelling: string): string {
  return TYPES.get(spelling.toLowerCase()) ?? spelling.replace(/^oid\./i, '');
}

export const isCommonType = (spelling: string): boolean => TYPES.has(spelling.toLowerCase());

export const isJavaOrWindowsType = (spelling: string): boolean => JAVA_OR_WINDOWS.test(spelling);

/** Whether the types run from wide to narrow, as from a country to a person. */
export function startsWide(spellings: readonly string[]): boolean {
  const scopes = spellings
    .map((spelling) => SCOPES.findIndex((types) => types.includes(opensslType(spelling))))
    .filter((scope) => scope !== -1);
  return (scopes[0] ?? 0) < (scopes.at(-1) ?? 0);
}
