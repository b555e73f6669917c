import { codeOf, isRecordFault } from '../../model/errors.ts';
import { OUTAGE_SIGNS, type Sign, type Traits } from './outage-signs.ts';

const SIGNS = Object.values(OUTAGE_SIGNS).flat();

/** Where an error keeps the errors behind it: in JavaScript itself, Sequelize, TypeORM, MongoDB and the Redis clients. */
const WRAPPED_IN = ['cause', 'errors', 'original', 'driverError', 'errorResponse', 'previousErrors', 'socketError'];

const MAX_DEPTH = 10;

/** Whether what user code threw, or any error behind it, blames a service and not the record. */
export function isOutage(error: unknown, depth = 0, seen = new Set<unknown>()): boolean {
  if (typeof error !== 'object' || error === null || depth > MAX_DEPTH || seen.has(error)) return false;
  seen.add(error);
  if (codeOf(error)) return !isRecordFault(error);
  const traits = traitsOf(error);
  if (SIGNS.some((sign) => shows(traits, sign))) return true;
  return WRAPPED_IN.flatMap((field) => at(error, field)).some((inner) => isOutage(inner, depth + 1, seen));
}

const shows = (traits: Traits, sign: Sign) =>
  Object.entries(sign).every(([trait, pattern]) => pattern.test(traits[trait as keyof Traits]));

function traitsOf(error: object): Traits {
  const [name, message, code] = [text(at(error, 'name')), text(at(error, 'message')), at(error, 'code')];
  return {
    name,
    message,
    code: text(code),
    number: digits(code),
    sqlCode: name.startsWith('PrismaClient') ? codeBehindPrisma(at(error, 'meta'), message) : text(code),
    severity: text(at(error, 'severity')),
    httpStatus: digits(at(error, 'response', 'status') ?? at(error, 'response', 'statusCode')),
    // A request that got no answer has no status.
    awsStatus: at(error, '$metadata') ? digits(at(error, '$metadata', 'httpStatusCode') ?? 500) : '',
    reasons: reasonsOf(at(error, 'CancellationReasons'), message),
  };
}

/** Its place depends on whether Prisma runs with a driver adapter or with its own engine. */
const codeBehindPrisma = (meta: unknown, message: string) =>
  text(
    at(meta, 'driverAdapterError', 'cause', 'originalCode') ??
      at(meta, 'code') ??
      /QueryError\(PostgresError \{ code: "(\w+)"/.exec(message)?.[1],
  );

const reasonsOf = (reasons: unknown, message: string) =>
  Array.isArray(reasons)
    ? reasons.map((reason) => text(at(reason, 'Code'))).join()
    : (/\[([\w, ]+)\]$/.exec(message)?.[1]?.replaceAll(' ', '') ?? '');

const at = (value: unknown, ...path: string[]): unknown =>
  path.reduce((parent, key) => (parent as Record<string, unknown> | null | undefined)?.[key], value);

const text = (value: unknown) => (typeof value === 'string' ? value : '');
const digits = (value: unknown) => (typeof value === 'number' ? String(value) : '');
