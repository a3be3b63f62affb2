import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from './process.js';

const STRICT = { strict: true, noEmit: true, target: 'es2023', module: 'nodenext', types: ['node'] };

/** The compiler's complaints about modules that import the built package, under `strict`. */
export function typeErrors(modules: Record<string, string>): string[] {
  const files = new Map(Object.entries(modules).map(([name, text]) => [join(ROOT, name), text]));
  const { options } = ts.convertCompilerOptionsFromJson({ ...STRICT, skipLibCheck: true }, ROOT);
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists } = host;
  host.readFile = (path) => files.get(path) ?? readFile(path);
  host.fileExists = (path) => files.has(path) || fileExists(path);
  host.getCurrentDirectory = () => ROOT;
  const program = ts.createProgram([...files.keys()], options, host);
  return ts.getPreEmitDiagnostics(program).map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
}

/** Its complaints about those of our own declarations that `entries` reach, which `skipLibCheck` would hide. */
export function declarationErrors(entries: string[]): string[] {
  const { options } = ts.convertCompilerOptionsFromJson(STRICT, ROOT);
  const host = ts.createCompilerHost(options);
  const program = ts.createProgram(
    entries.map((path) => join(ROOT, path)),
    options,
    host,
  );
  const ours = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(join(ROOT, 'dist')));
  return [
    ...program.getOptionsDiagnostics(),
    ...ours.flatMap((file) => program.getSemanticDiagnostics(file)),
  ].map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
}
