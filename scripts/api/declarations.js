// The package's exports as plain data: signatures, comments and members.
import path from 'node:path';
import ts from 'typescript';
import { root } from '../tools.js';

const dist = path.join(root, 'dist');

function textOf(comment = '') {
  if (typeof comment === 'string') return comment;
  const partOf = (part) => {
    if (!ts.isJSDocLink(part)) return part.text;
    const target = (part.name?.getText() ?? '') + part.text;
    const [, url, label] = /^(https:\S+) (.*)/.exec(target) ?? [];
    return url ? `[${label}](${url})` : `\`${target}\``;
  };
  return comment.map(partOf).join('');
}

function commentOf(node) {
  const doc = ts.getJSDocCommentsAndTags(node).findLast(ts.isJSDoc);
  const tag = (name) => doc?.tags?.find(({ tagName }) => tagName.text === name)?.getText();
  // The parser takes a link that opens a tag for a name or a type, so tags are read as text.
  const linked = (text) =>
    text
      ?.replace(/^@\w+|\n\s*\*/g, '')
      .replace(/\{@link (https:\S+) (.*?)\}/g, '[$2]($1)')
      .replace(/\{@link\s+(.*?)\}/g, '`$1`')
      .trim();
  return { summary: textOf(doc?.comment), throws: linked(tag('throws')), see: linked(tag('see')) };
}

/** On one line, and without the names that only serve the compiler. */
function tidy(signature, file) {
  const unionOf = (name) =>
    new RegExp(`const ${name}: readonly \\[(.*?)\\]`).exec(file.text)[1].replaceAll(',', ' |');
  return signature
    .replace(/\(typeof (\w+)\)\[number\]/g, (_, name) => unionOf(name))
    .replace(/Forward\['(\w+)'\]/g, '$1')
    .replace(/^\s*(?:export )?(?:declare )?|;$/g, '')
    .replace(/\s+/g, ' ')
    .replace(/; \}/g, ' }')
    .replaceAll('"', "'")
    .trim()
    .replace(/^(\w+\?: )(?:\((\(.*)\)|(.*)) \| undefined$/, '$1$2$3');
}

function membersOf(nodes, file) {
  const isWritable = ({ name }) =>
    nodes.some((other) => ts.isSetAccessor(other) && other.name.text === name.text);
  const signatureOf = (node) =>
    ts.isGetAccessor(node)
      ? `${isWritable(node) ? '' : 'readonly '}${node.name.text}: ${node.type.getText()}`
      : node.getText();
  return nodes
    .filter((node) => !ts.isSetAccessor(node) && !node.getText().startsWith('private '))
    .filter((node) => !node.name || !ts.isPrivateIdentifier(node.name))
    .map((node) => ({ signature: tidy(signatureOf(node), file), ...commentOf(node) }));
}

/** The part of an intersection that is written out, and so has comments of its own. */
const literalIn = ({ type }) =>
  type && ts.isIntersectionTypeNode(type) ? type.types.find(ts.isTypeLiteralNode) : undefined;

function describe(name, node) {
  const file = node.getSourceFile();
  const body = node.members ? node : literalIn(node);
  const whole = ts.isVariableDeclaration(node) ? node.parent.parent : node;
  const signature = body
    ? file.text.slice(node.getStart(), body.members.pos - 1) + (body === node ? '' : '{ ... }')
    : whole.getText();
  return {
    name,
    source: path.relative(dist, file.fileName).replaceAll(path.sep, '/'),
    position: node.pos,
    isType: ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node),
    signature: tidy(signature, file),
    ...commentOf(node),
    members: membersOf(body?.members ?? [], file),
  };
}

export function readExports() {
  const entry = path.join(dist, 'index.d.ts');
  const options = { noLib: true, types: [], module: ts.ModuleKind.NodeNext };
  const program = ts.createProgram([entry], options);
  const checker = program.getTypeChecker();
  const module = checker.getSymbolAtLocation(program.getSourceFile(entry));
  return checker.getExportsOfModule(module).flatMap((symbol) => {
    const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    return target.declarations.map((node) => describe(symbol.name, node));
  });
}
