// Reads the package's doc comments from src/, so that no build is needed.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';
import { ROOT } from './process.js';

const pathOf = (file: string) => join(ROOT, file).replaceAll('\\', '/');
const read = (file: string) => readFileSync(pathOf(file), 'utf8');
const withoutMargin = (comment: string) => comment.replace(/^[ \t]*\*(?!\/) ?/gm, '');

/** The source file of each entry point, by the name that users import. */
const ENTRIES = Object.entries<{ types?: string }>(JSON.parse(read('package.json')).exports).flatMap(
  ([path, { types }]) =>
    types ? [[`millrace${path.slice(1)}`, pathOf(types.replace(/dist(.*)\.d/, 'src$1'))]] : [],
);

const { options } = ts.convertCompilerOptionsFromJson(
  {
    strict: true,
    target: 'es2023',
    lib: ['es2023', 'es2024.string'],
    module: 'nodenext',
    moduleDetection: 'force',
    types: ['node'],
    paths: Object.fromEntries(ENTRIES.map(([name, file]) => [name, [file]])),
  },
  ROOT,
);

const parsed = new Map<string, ts.SourceFile | undefined>();

/** The entry points with `modules`, given as text by path. Dependencies' types are left out: they take seconds. */
function programOf(modules: Map<string, string>) {
  const host = ts.createCompilerHost(options);
  const { fileExists, getSourceFile } = host;
  host.getCurrentDirectory = () => ROOT;
  host.fileExists = (path) =>
    !/node_modules\/(?!@types\/node\/|undici-types\/|typescript\/)/.test(path) && fileExists(path);
  host.getSourceFile = (path, version) => {
    if (modules.has(path)) return ts.createSourceFile(path, modules.get(path)!, version);
    if (!parsed.has(path)) parsed.set(path, getSourceFile(path, version));
    return parsed.get(path);
  };
  return ts.createProgram([...ENTRIES.map(([, file]) => file), ...modules.keys()], options, host);
}

/** `given` declares the names that examples may use. `skipped` matches the interfaces whose methods need no help. */
export function readHoverHelp(given: string, skipped: RegExp) {
  const program = programOf(new Map());
  const checker = program.getTypeChecker();
  const exported = ENTRIES.flatMap(([entry, file]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!)
      .map((symbol) => ({ entry, symbol })),
  );

  const withImports = (code: string) => {
    const imports = exported
      .filter(({ symbol: { name } }) => new RegExp(`\\b${name}\\b`).test(code))
      .filter(({ symbol: { name } }) => !declares(code, name))
      .map(({ entry, symbol }) => `import { ${symbol.name} } from '${entry}';`);
    return [...imports, code].join('\n');
  };
  const compileAll = (codes: string[]) => {
    const paths = new Map(codes.map((code, i) => [code, pathOf(`example.${i}.ts`)]));
    const modules = new Map([...paths].map(([code, path]) => [path, withImports(code)]));
    const all = programOf(modules.set(pathOf('given.ts'), withImports(`declare global {${given}}`)));
    return (code: string) =>
      [pathOf('given.ts'), paths.get(code)!]
        .map((path) => all.getSourceFile(path))
        .flatMap((file) => [...all.getSyntacticDiagnostics(file), ...all.getSemanticDiagnostics(file)])
        .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
  };

  const examples = readExamples();
  const codes = examples.flatMap(({ code }) => code ?? []);
  const errorsOf = compileAll(codes);
  return {
    callables: callablesOf(
      exported.map(({ symbol }) => symbol),
      checker,
      skipped,
    ),
    examples,
    /** The compiler's complaints about an example. */
    compile({ code }: { code?: string }): string[] {
      if (code === undefined) return ['@example is not followed by a ```ts fence'];
      return (codes.includes(code) ? errorsOf : compileAll([code]))(code);
    },
  };
}

function declares(code: string, name: string) {
  return new RegExp(`^(import [^;]*|(const|let|function|class|interface|type) )\\b${name}\\b`, 'm').test(
    code,
  );
}

function readExamples() {
  const files = readdirSync(pathOf('src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `src/${name.replaceAll('\\', '/')}`);
  return files.flatMap((file) => {
    const text = withoutMargin(read(file));
    return [...text.matchAll(/@example\b(?:[^\n]*\n```ts\n(.*?)^```)?/gms)].map(({ 1: code, index }) => ({
      file,
      line: text.slice(0, index).split('\n').length,
      code: code as string | undefined,
    }));
  });
}

/** Each public signature, with the comment that an editor shows for it. */
function callablesOf(exported: ts.Symbol[], checker: ts.TypeChecker, skipped: RegExp) {
  const resolve = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const symbols = new Set(exported.map(resolve));
  const found = new Map<string, ts.Declaration[]>();
  const add = (name: string, node: ts.Declaration) => found.set(name, [...(found.get(name) ?? []), node]);
  // The loop also reaches the base classes that it adds.
  for (const symbol of symbols) {
    for (const node of symbol.declarations ?? []) {
      if (ts.isFunctionDeclaration(node)) add(symbol.name, node);
      if (!ts.isClassDeclaration(node) && !ts.isInterfaceDeclaration(node)) continue;
      if (!node.getSourceFile().fileName.startsWith(pathOf('src'))) continue;
      if (ts.isInterfaceDeclaration(node) && skipped.test(symbol.name)) continue;
      for (const member of node.members)
        if (isPublicMethod(member)) add(`${symbol.name}.${member.name?.getText() ?? 'constructor'}`, member);
      for (const { expression } of node.heritageClauses?.flatMap(({ types }) => [...types]) ?? [])
        symbols.add(resolve(checker.getSymbolAtLocation(expression)!));
    }
  }
  return [...found].flatMap(([name, nodes]) => {
    const overloads = nodes.filter((node) => nodes.length === 1 || !(node as ts.MethodDeclaration).body);
    return overloads.map((node) => {
      const source = node.getSourceFile();
      return {
        name,
        file: relative(ROOT, source.fileName).replaceAll('\\', '/'),
        line: source.getLineAndCharacterOfPosition(node.getStart()).line + 1,
        comment: commentOf(node) || commentOf(overloads[0]),
      };
    });
  });
}

function isPublicMethod(member: ts.ClassElement | ts.TypeElement) {
  const isMethod =
    ts.isMethodDeclaration(member) || ts.isMethodSignature(member) || ts.isConstructorDeclaration(member);
  const isPrivate =
    ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private ||
    (member.name && ts.isPrivateIdentifier(member.name));
  return isMethod && !isPrivate && !commentOf(member).includes('@internal');
}

function commentOf(node: ts.Node) {
  return withoutMargin(ts.getJSDocCommentsAndTags(node).filter(ts.isJSDoc).at(-1)?.getText() ?? '');
}
