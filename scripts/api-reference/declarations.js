// Reads what src/index.ts exports, and the types that those refer to, as plain objects.
const path = require('node:path');
const ts = require('typescript');

const SOURCE = path.join(__dirname, '..', '..', 'src');
const ENTRY = path.join(SOURCE, 'index.ts');

// Types are shown as they are written, so Node's own need not be loaded.
const program = ts.createProgram([ENTRY], {
  module: ts.ModuleKind.Node16,
  lib: ['lib.es5.d.ts'],
  types: [],
});
const checker = program.getTypeChecker();

const oneLine = (text = '') => text.replace(/\s+/g, ' ').trim();
const tagOf = (node, name) => ts.getJSDocTags(node).find(({ tagName }) => tagName.text === name);
const commentOf = (node) =>
  oneLine(ts.getTextOfJSDocComment(ts.getJSDocCommentsAndTags(node).findLast(ts.isJSDoc)?.comment));
const hasModifier = (node, flag) => Boolean(ts.getCombinedModifierFlags(node) & flag);
const isPublic = (node) => !hasModifier(node, ts.ModifierFlags.Private) && !tagOf(node, 'internal');

/** Undefined for a name that is not declared in src/. */
function declarationOf(symbol) {
  const target = symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const node = target?.declarations?.[0];
  return node && path.resolve(node.getSourceFile().fileName).startsWith(SOURCE) ? node : undefined;
}

/** Every declaration to describe. It grows as types are found to refer to others. */
const wanted = new Set();

function noteReferences(node) {
  const name = ts.isTypeReferenceNode(node) ? node.typeName : node.expression;
  const declaration = name && declarationOf(checker.getSymbolAtLocation(name));
  if (declaration) wanted.add(declaration);
  ts.forEachChild(node, noteReferences);
}

/** `(typeof LIST)[number]` is spelt out, in the order of the list. */
function typeText(node) {
  const list = ts.isIndexedAccessTypeNode(node) && checker.getTypeFromTypeNode(node.objectType);
  const isKeys = ts.isTypeOperatorNode(node) && node.operator === ts.SyntaxKind.KeyOfKeyword;
  const strings = list
    ? checker.getTypeArguments(list).map(({ value }) => value)
    : isKeys &&
      checker
        .getTypeFromTypeNode(node.type)
        .getProperties()
        .map(({ name }) => name);
  if (strings) return strings.map((each) => `'${each}'`).join(' | ');
  noteReferences(node);
  return oneLine(node.getText())
    .replace(/^\| /, '')
    .replace(/readonly (?=\w+\??:)/g, '')
    .replace(/; }/g, ' }');
}

function signatureOf(node) {
  const parameters = node.parameters.map(
    ({ name, type, initializer, questionToken }) =>
      `${name.getText()}${initializer || questionToken ? '?' : ''}: ${typeText(type)}`,
  );
  return { parameters: `(${parameters.join(', ')})`, type: typeText(node.type) };
}

function membersOf(node) {
  return node.members
    .flatMap((member) =>
      ts.isConstructorDeclaration(member)
        ? member.parameters.filter((each) => ts.isParameterPropertyDeclaration(each, member))
        : member,
    )
    .filter((member) => member.name && member.type && isPublic(member))
    .map((member) => ({
      name: member.name.getText(),
      comment: commentOf(member),
      defaultValue: oneLine(ts.getTextOfJSDocComment(tagOf(member, 'defaultValue')?.comment)),
      isOptional: Boolean(member.questionToken),
      isStatic: hasModifier(member, ts.ModifierFlags.Static),
      ...(ts.isMethodDeclaration(member) || ts.isMethodSignature(member)
        ? signatureOf(member)
        : { type: typeText(member.type) }),
    }));
}

/** TypeScript attaches no comment to the members of a union, so they are read from its text. */
function commentedChoices(node) {
  const choices = node.getText().matchAll(/(?:\/\*\*(.*?)\*\/\s*)?\| '(\w+)'/gs);
  return [...choices].map(([, comment, name]) => ({ name, comment: oneLine(comment) }));
}

function detailsOf(node) {
  if (ts.isFunctionDeclaration(node)) return { form: 'function', ...signatureOf(node) };
  if (ts.isTypeAliasDeclaration(node)) {
    const choices = commentedChoices(node);
    return choices.some(({ comment }) => comment)
      ? { form: 'choices', members: choices }
      : { form: 'alias', type: typeText(node.type) };
  }
  const parent = node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);
  return {
    form: ts.isClassDeclaration(node) ? 'class' : 'interface',
    parent: parent && typeText(parent.types[0]),
    members: membersOf(node),
  };
}

function readDeclarations() {
  const entry = checker.getSymbolAtLocation(program.getSourceFile(ENTRY));
  const exported = checker.getExportsOfModule(entry).map(declarationOf).filter(isPublic);
  for (const node of exported) wanted.add(node);
  const declarations = [];
  for (const node of wanted)
    declarations.push({
      name: node.name.text,
      comment: commentOf(node),
      isExported: exported.includes(node),
      ...detailsOf(node),
    });
  return declarations.sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

module.exports = { readDeclarations };
