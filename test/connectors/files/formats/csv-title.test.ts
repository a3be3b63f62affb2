import { expect, test } from 'vitest';
import { csv, formatOf } from './csv-driver.js';

const STOCK = 'part,bin,count\nnut,A,5\nbolt,B,7\n';
const WORDS = 'part,bin,state\nnut,A,new\nbolt,B,worn\n';

test.each([
  ['Stock\n', WORDS],
  ['Stock\nNorth shed\n\n', WORDS],
  ['Stock, north shed\n\n', WORDS],
  ['Stock,,\n,,\n', WORDS],
  ['Stock, north shed\n', WORDS.replaceAll(',', ';')],
  ['# counted by hand\n# north shed\n', WORDS],
  ['Stock\nNorth shed\n', STOCK],
  ['Stock, north shed\n', STOCK],
  ['Stock\n2024-05-01\n\n', STOCK],
  ['Stock\nCounted,2024-05-01\n\n', STOCK],
  ['# part, bin, and count\n# north shed\n', STOCK],
  ['Stock\n\n', 'part,2023,2024\nnut,4,5\nbolt,6,7\n'],
])('the title %j is passed over, with a warning that names the header', async (title, table) => {
  const file = csv(title + table);
  expect((await file.all()).map(({ part }) => part)).toEqual(['nut', 'bolt']);
  const line = title.split('\n').length;
  expect(file.warnings).toEqual([expect.stringMatching(`taken to be \\[ 'part'.* Set header: ${line} `)]);
});

test.each([
  ['rows that grow wider', 'part,bin\nnut,A\nbolt,B,new\npin,C,worn\ncog,D,bent\n', ['nut'], 3],
  ['a header that is short', 'part,bin\nbolt,B,new\npin,C,worn\n', [], 2],
  ['a title and rows that grow', 'Stock\npart,bin\nnut,A\nbolt,B,new\npin,C,worn\ncog,D,bent\n', ['nut'], 4],
  ['a second table', 'part,n\nnut,1\n\nshed,bin,n\nx,A,1\ny,B,2\n', ['nut'], 4],
  ['one column that grows', 'part\nnut\npin\npart,n\nbolt,1\ncog,2\n', ['nut', 'pin'], 4],
  ['commas in one column', 'part\nnut\nbolt,long\npin,short\ncog,big\n', ['nut'], 3],
  ['semicolons in one column', 'part\nnut\nbolt;long\npin;short\ncog;big\n', ['nut'], 3],
  ['a comma in its only value', 'part\nbolt, long\n', [], 2],
])('with %s, each row is read or reported, and both headers are named', async (_, text, parts, line) => {
  const failure = csv(text).all();
  await expect(failure).rejects.toThrow(
    new RegExp(
      `^line ${line} of a has . fields, where the header has .: \\[ 'part'.*, with the delimiter '[,;]'`,
    ),
  );
  await expect(failure).rejects.toThrow(`set header: ${line} if`);

  const file = csv(text, { onMalformed: 'skip' });
  expect((await file.all()).map(({ part }) => part)).toEqual(parts);
  const skipped = file.warnings.filter((warning) => warning.includes('is skipped'));
  expect(skipped).toHaveLength(text.split('\n').length - line);
  expect(file.warnings).toContainEqual(expect.stringContaining(`or header: ${line} to say which`));
});

test.each([
  ['Stock, north shed\npart,count\nnut,5\n', 2],
  ['Stock, north shed\npart,bin\nnut,A\n', 2],
  ['Stock,north\n\npart,count\nnut,5\n', 3],
  ['Shed,north\nKeeper,Jo\npart,count\nnut,5\n', 2],
])('a title as wide as its table drops no row, and is warned of: %j', async (text, line) => {
  const file = csv(text);
  expect(await file.all()).toHaveLength(text.split(/\n+/).length - 2);
  expect(file.warnings).toEqual([expect.stringMatching(`may be .* Set header: 1 or header: [${line}3] `)]);
  const told = csv(text, { header: text.split('\n').length - 2 });
  expect([await told.all(), told.warnings]).toEqual([[expect.objectContaining({ part: 'nut' })], []]);
});

test.each([
  'nut,new\nbolt,worn\npin,new\n',
  'jo@example.org,Jo\nal@example.org,Al\n',
  '2024-05-01T10:00:00Z,start\n2024-05-01T11:00:00Z,stop\n',
  'nut,$5\nbolt,$7\n',
])('the first row of %j does not become the header in silence', async (text) => {
  const file = csv(text);
  await file.all();
  expect(file.warnings).toEqual([expect.stringContaining('looks like data')]);
});

test.each([
  STOCK,
  WORDS,
  'part,count\nnut,NA\nbolt,7\n',
  'part,count\nnut,5\npin,some\nbolt,7\n',
  '#,part\n1,nut\n',
])('the plain table %j gets no warning', async (text) => {
  const file = csv(text);
  expect([(await file.all()).length, file.warnings]).toEqual([text.split('\n').length - 2, []]);
});

test('rows above the line that has the declared columns are not taken for a title', async () => {
  const columns = { count: 'number' } as const;
  for (const above of ['pin,C,3\n', 'part,bin\npin,C\n'])
    await expect(csv(above + STOCK, { columns }).all()).rejects.toThrow(
      /'pin'.* may be part of a title, or a row of data. Set header: [23] /,
    );
  for (const title of ['Stock, north, May\n', 'Shed,north\nKeeper,Jo\n'])
    expect(await csv(title + STOCK, { columns }).all()).toHaveLength(2);
});

test('a growing file waits for the row that tells its title from its header', async () => {
  const file = csv('Stock, north shed\npart,bin,count\n');
  expect(await file.all({ finished: false })).toEqual([]);
  file.append('nut,A,5\n');
  expect(await file.all({ finished: false })).toEqual([{ part: 'nut', bin: 'A', count: '5' }]);
});

test.each([
  ['Shed,north\nKeeper,Jo\npart,bin,n\nnut,A,5\npin,B,6\n', { header: 3 }, ['nut', 'pin']],
  ['nut,A\npin,B,6\n', { header: ['part', 'bin', 'n'], onMalformed: 'skip' }, ['pin']],
  ['nut,A,\npin,B,6,\nx\n', { header: ['part', 'bin', 'n'], onMalformed: 'skip' }, ['nut', 'pin']],
  ['part:bin,row\nnut:A\n', { delimiter: ':' }, ['nut']],
  ['# one, two\n# three\npart,bin\nnut,A\n', { comment: '#' }, ['nut']],
] as const)('the batch that failed on %j heeds %j when it runs again', async (text, options, parts) => {
  const file = csv(text);
  await expect(file.all()).rejects.toThrow('where the header has');
  expect((await file.read(file.ranges[0], formatOf(options))).map(({ part }) => part)).toEqual(parts);
});
