// Writes docs/reference/api.md to the path that it is given, or else to stdout.
// typedoc is not used: it leaves out the types that are not exported by name, such as the list of kinds.
const fs = require('node:fs');
const prettier = require('prettier');
const { readDeclarations } = require('./declarations');

const INTRODUCTION = `
<!-- Do not edit. Change the doc comments in src/, and run: npm run docs:api -->

# API reference

This page lists all that the \`trace-pages\` package exports. [Library](library.md) shows how to use
it, and the [glossary](../glossary.md) defines the terms. Times are in milliseconds and sizes are in
bytes. A \`?\` marks a field that can be absent.`;

const declarations = readDeclarations();
const names = new Set(declarations.map(({ name }) => name));

const code = (text) => `\`${text}\``;
const link = (name) => `[${code(name)}](#${name.toLowerCase()})`;
const namesIn = (type) => [...new Set(type.match(/\w+/g))].filter((word) => names.has(word));

/** A link cannot be inside code, so the whole type links to the first name in it. */
function linked(type) {
  const [name] = namesIn(type);
  return name ? `[${code(type)}](#${name.toLowerCase()})` : code(type);
}

function table(header, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [header, header.map(() => '-'), ...rows].map(line).join('\n');
}

function signature(name, { parameters = '', type, comment }) {
  const text = `${name}${parameters}: ${type}`;
  const related = namesIn(parameters + type).map(link);
  return [
    `\`\`\`text\n${text}\n\`\`\``,
    comment,
    related.length > 0 && `Types: ${related.join(', ')}.`,
  ];
}

function fields({ parent, members }) {
  const rows = members.map(({ name, isOptional, parameters = '', type, comment }) => [
    code(`${name}${isOptional ? '?' : ''}${parameters}`),
    linked(type),
    comment,
  ]);
  return [
    names.has(parent) && `It has the fields of ${link(parent)}, and these:`,
    table(['Field', 'Type', 'Meaning'], rows),
  ];
}

function options({ members }) {
  return members.map(({ name, isOptional, type, comment, defaultValue }) => {
    const fallback = isOptional ? defaultValue && `**Default:** ${defaultValue}.` : '**Required.**';
    return `- **${code(name)}**: ${linked(type)}\n\n  ${comment} ${fallback}`;
  });
}

function classMembers(declaration) {
  const { name, parent, members } = declaration;
  if (members.every(({ parameters }) => !parameters))
    return [parent && `It extends ${code(parent)}.`, ...fields(declaration)];
  return members.flatMap((member) => {
    const owner = member.isStatic ? name : name.match(/[A-Z][a-z]*$/)[0].toLowerCase();
    const path = member.name.startsWith('[') ? owner + member.name : `${owner}.${member.name}`;
    return [`#### ${code(path)}`, ...signature(path, member)];
  });
}

const isOptions = ({ name }) => name.endsWith('Options');

function bodyOf(declaration) {
  const { name, form, comment, isExported, members, type } = declaration;
  if (form === 'function') return signature(name, declaration);
  const lead = `${comment} ${isExported ? '' : 'This type cannot be imported by name.'}`.trim();
  if (form === 'class') return [lead, ...classMembers(declaration)];
  if (form === 'interface')
    return [lead, ...(isOptions(declaration) ? options : fields)(declaration)];
  if (form === 'alias')
    return [
      lead,
      type.startsWith("'") ? `One of ${type.split(' | ').map(code).join(', ')}.` : linked(type),
    ];
  const rows = members.map((choice) => [code(choice.name), choice.comment]);
  return [lead, table(['Code', 'Cause'], rows)];
}

const SECTIONS = ['Classes and functions', 'Options', 'Error codes', 'Results and other types'];

function sectionOf(declaration) {
  const { form } = declaration;
  if (form === 'class' || form === 'function') return 'Classes and functions';
  if (isOptions(declaration)) return 'Options';
  return form === 'choices' ? 'Error codes' : 'Results and other types';
}

function requireComments() {
  const lacking = declarations.flatMap(({ name, members = [] }) =>
    members.filter(({ comment }) => !comment).map((member) => `${name}.${member.name}`),
  );
  if (lacking.length > 0) throw new Error(`these need a doc comment: ${lacking.join(', ')}`);
}

async function main([target]) {
  requireComments();
  const within = (title) => declarations.filter((each) => sectionOf(each) === title);
  const contents = SECTIONS.map(
    (title) =>
      `- ${title}: ${within(title)
        .filter((each) => each.isExported)
        .map(({ name }) => link(name))
        .join(', ')}`,
  );
  const sections = SECTIONS.flatMap((title) => [
    `## ${title}`,
    ...within(title).flatMap((each) => [`### ${each.name}`, ...bodyOf(each)]),
  ]);
  const text = [INTRODUCTION, contents.join('\n'), ...sections].filter(Boolean).join('\n\n');
  const style = await prettier.resolveConfig(__filename);
  const page = await prettier.format(text, { ...style, parser: 'markdown' });
  if (target) fs.writeFileSync(target, page);
  else process.stdout.write(page);
}

void main(process.argv.slice(2));
