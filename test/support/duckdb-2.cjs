// Preloaded, it has this process and its children find DuckDB 2 where they look for DuckDB.
const Module = process.getBuiltinModule('node:module');

const resolve = Module._resolveFilename;
Module._resolveFilename = (request, ...rest) =>
  resolve(request === '@duckdb/node-api' ? 'duckdb-2' : request, ...rest);
