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
  const [given, message, code] = [text(at(error, 'name')), text(at(error, 'message')), at(error, 'code')];
  const name = given === 'Error' ? text(at(error, 'constructor', 'name')) : given;
  // Prisma lets its adapter's error out bare when a transaction begins or ends.
  const adapted = name === 'DriverAdapterError' ? at(error, 'cause') : at(error, 'meta', 'driverAdapterError', 'cause');
  return {
    name,
    message,
    code: text(code),
    number: digits(code),
    sqlCode: text(at(adapted, 'originalCode')) || sqlCodeOf(error, name, message),
    adapterKind: text(at(adapted, 'kind')),
    severity: text(at(error, 'severity')),
    // A user's own check of a record may throw a 401 of its own.
    httpStatus: statusOf(at(error, 'response')) || statusOf(error).replace(/^40[18]$/, ''),
    // A request that got no answer has no status.
    awsStatus: at(error, '$metadata') ? digits(at(error, '$metadata', 'httpStatusCode') ?? 500) : '',
    reasons: reasonsOf(at(error, 'CancellationReasons'), message),
  };
}

function sqlCodeOf(error: object, name: string, message: string): string {
  if (at(error, 'sqlState') !== undefined) return digits(at(error, 'errno'));
  // Prisma's own engine gives it only as text. Its other errors quote the query's arguments.
  if (name === 'PrismaClientUnknownRequestError')
    return /(?:PostgresError|ServerError|MysqlError) \{ code: "?(\w+)/.exec(message)?.[1] ?? '';
  if (name.startsWith('PrismaClient')) return text(at(error, 'meta', 'code'));
  // Many an API has codes like MySQL's numbers, so only a SQLSTATE counts.
  return /^\w{5}$/.exec(text(at(error, 'code')))?.[0] ?? '';
}

const statusOf = (answer: unknown) => digits(at(answer, 'status')) || digits(at(answer, 'statusCode'));

const reasonsOf = (reasons: unknown, message: string) =>
  Array.isArray(reasons)
    ? reasons.map((reason) => text(at(reason, 'Code'))).join()
    : (/\[([\w, ]+)\]$/.exec(message)?.[1]?.replaceAll(' ', '') ?? '');

const at = (value: unknown, ...path: string[]): unknown =>
  path.reduce((parent, key) => (parent as Record<string, unknown> | null | undefined)?.[key], value);

const text = (value: unknown) => (typeof value === 'string' ? value : '');
const digits = (value: unknown) => (typeof value === 'number' ? String(value) : '');
