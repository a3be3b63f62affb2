// One partition's commands and its mark, as one script, which Redis runs and stores as a whole.
//
// MULTI would not do. It goes on past a command that fails, and would store the mark all the same; the retry would
// then skip the partition, and the batch would commit without that command. Redis cannot roll back, so the script
// stops at such a command and notes which ones have run. A retry runs the others.
import { types } from 'node:util';
import { ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { PartitionInfo } from '../spi/sink.js';
import { bytesOf } from '../../data/value-types.js';

export type Argument = string | Buffer;

export type ScriptResult =
  | readonly ['applied']
  | readonly ['superseded', epoch: string, time: string]
  | readonly ['failed', index: number, error: string];

/**
 * The marks are a hash: `epoch`, `time`, and for each partition of that batch `done`, or the digests of the commands
 * that have run. Digests, as a rerun may bring its keys in another order. ARGV is the epoch, time and partition, then
 * each command after its length.
 */
const SCRIPT = `
local marks, epoch, time, partition = KEYS[1], ARGV[1], ARGV[2], ARGV[3]
local seen = redis.call('HMGET', marks, 'epoch', 'time', partition)
if seen[2] and (tonumber(epoch) < tonumber(seen[1]) or tonumber(time) < tonumber(seen[2])) then
  return {'superseded', seen[1], seen[2]}
end
-- Redis checks its memory only at a script's first write, so the mark that ends this one cannot be refused.
local mark = seen[2] == time and seen[3] or ''
redis.call('HSET', marks, 'epoch', epoch)
if seen[2] ~= time then
  redis.call('DEL', marks)
  redis.call('HSET', marks, 'epoch', epoch, 'time', time)
end
if mark == 'done' then return {'applied'} end

local function digest(at)
  return string.sub(redis.sha1hex(cmsgpack.pack(unpack(ARGV, at + 1, at + ARGV[at]))), 1, 20)
end
local earlier = {}
for i = 1, #mark, 20 do
  local one = string.sub(mark, i, i + 19)
  earlier[one] = (earlier[one] or 0) + 1
end

local ran, at, index = {}, 4, 0
while at <= #ARGV do
  local one = mark ~= '' and digest(at)
  if one and (earlier[one] or 0) > 0 then
    earlier[one] = earlier[one] - 1
  else
    local ok, reply = pcall(redis.pcall, unpack(ARGV, at + 1, at + ARGV[at]))
    if not ok or (type(reply) == 'table' and reply.err) then
      for i = 1, #ran do ran[i] = digest(ran[i]) end
      redis.call('HSET', marks, partition, mark .. table.concat(ran))
      return {'failed', index, type(reply) == 'table' and reply.err or tostring(reply)}
    end
    ran[#ran + 1] = at
  end
  at, index = at + ARGV[at] + 1, index + 1
end
redis.call('HSET', marks, partition, 'done')
return {'applied'}
`;

/** Lua passes fewer than 8000 values to a function, and packing them for a digest needs as many again. */
const MAX_ARGUMENTS = 3900;
/** These would put the marks out of reach. */
const FORBIDDEN = /^(SELECT|SWAPDB|FLUSHDB|FLUSHALL)$/i;

export function transactionOf(
  marks: string,
  mark: PartitionInfo,
  commands: readonly Argument[][],
): Argument[] {
  const call: Argument[] = [
    'EVAL',
    SCRIPT,
    '1',
    marks,
    ...[mark.epoch, mark.time, mark.partition].map(String),
  ];
  for (const command of commands) call.push(String(command.length), ...command);
  return call;
}

/** What the user's function returned for `record`, checked before anything is sent. */
export function commandsOf(given: unknown, record: unknown, marks: string): Argument[][] {
  const refuse = (fault: string): never => {
    throw new ValueError(`commands returned ${preview(given)} for the record ${preview(record)}. ${fault}`);
  };
  const isCommand = (command: unknown): command is unknown[] =>
    Array.isArray(command) && typeof command[0] === 'string';
  if (!Array.isArray(given) || !given.every(isCommand))
    return refuse("Return a list of commands, such as [['HINCRBY', 'clicks', user, 1]].");
  return given.map((command) => {
    if (FORBIDDEN.test(command[0] as string) || command.includes(marks))
      refuse(`That could lose the marks in ${preview(marks)}. Leave it out.`);
    if (command.length > MAX_ARGUMENTS) refuse(`A command may have ${MAX_ARGUMENTS} arguments. Split it.`);
    return Array.from(command, (argument): Argument => {
      if (typeof argument === 'string') return argument;
      if (typeof argument === 'bigint' || (typeof argument === 'number' && !Number.isNaN(argument)))
        return String(argument);
      if (types.isUint8Array(argument)) return bytesOf(argument);
      return refuse(`${preview(argument)} is not an argument. Use text, a number or bytes.`);
    });
  });
}
