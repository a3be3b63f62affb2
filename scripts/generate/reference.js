// The API reference: each export's signature, with its JSDoc. Only functions show their example: one for every
// method would bury the lists of members.

const HEAD = `# API reference

<!-- Written by npm run generate. Change the JSDoc in src/, and not this page. -->

Every export, by entry point. The [guide](guide.md) shows them in use, and your editor shows an example of
each method on hover.`;

const MENTIONED = 'Types that exports mention';

export function referencePage({ entries, mentioned }) {
  const sections = [...entries.map(({ path, items }) => [path, items]), [MENTIONED, mentioned]];
  const names = new Set(sections.flatMap(([, items]) => items.map(({ name }) => name)));
  const index = entries.map(({ path, items }) => `| ${link(path)} | ${callables(items).join(', ')} |`);
  const parts = sections.flatMap(([title, items]) => [
    `## ${title}`,
    ...(title === MENTIONED ? ['These cannot be imported.'] : []),
    ...items.flatMap((item) => partsOf(item, names)),
  ]);
  const table = ['| Import | Functions and classes |', '|---|---|', ...index].join('\n');
  return `${[HEAD, table, ...parts].join('\n\n')}\n`;
}

function callables(items) {
  return items.filter(({ forms }) => !/^(interface|type) /.test(forms[0])).map(({ name }) => link(name));
}

function partsOf(item, names) {
  const bases = item.bases.filter((base) => names.has(base)).map(link);
  const inherited = bases.length > 0 ? `It has the members of ${bases.join(' and ')}.` : '';
  const members = [...item.members, ...item.fields].map((member) => `- ${entryOf(member)}`);
  return [
    `### ${item.name}`,
    entryOf({ ...item, doc: `${item.doc} ${inherited}`.trim() }),
    item.example,
    members.join('\n'),
  ].filter(Boolean);
}

function entryOf({ forms, doc, throws }) {
  // An overload that returns this is there only to refuse an async function.
  const shown = forms.filter((form) => !form.endsWith(': AsyncNeedsMapAsync'));
  const signatures = shown.map((form) => code(form.replace(/(?<=^|[{;] )readonly /g, '')));
  return [...signatures, doc, ...throws.map((text) => `*Throws:* ${text}`)].filter(Boolean).join('<br>');
}

function code(text) {
  return text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``;
}

function link(heading) {
  return `[${heading}](#${heading.toLowerCase().replaceAll('/', '')})`;
}
