import avsc, { type ForSchemaOptions, type Type } from 'avsc';
import { readIsoTime } from '../../util/iso-time.ts';
import { extraNanosOf, floorDivide, preciseDate } from '../../util/precise-date.ts';

const DAY_MS = 86_400_000;

interface Attributes {
  readonly type: string;
  readonly logicalType: string;
  readonly precision?: number;
  readonly scale?: number;
  readonly size?: number;
}

interface Conversion<Stored> {
  read(stored: Stored): unknown;
  /** Undefined for a value that it cannot hold exactly. */
  write(value: unknown): Stored | undefined;
}

/** Logical types of one family have the same JavaScript values, so that each can be read as any other. */
function logicalType<Stored>(
  family: string,
  bases: string[],
  conversionFor: (schema: Attributes) => Conversion<Stored>,
) {
  return class extends avsc.types.LogicalType {
    readonly family = family;
    readonly #conversion: Conversion<Stored>;

    constructor(schema: Attributes, options: object) {
      // As the specification asks, avsc ignores a logical type that throws here.
      if (!bases.includes(schema.type)) throw new Error(`${schema.logicalType} does not go with ${schema.type}`);
      const { scale = 0 } = schema;
      if (!Number.isInteger(scale) || scale < 0) throw new Error('a scale is a whole number from 0');
      // The base goes without its logical type, so that the type hook makes it a bigint.
      super({ ...schema, logicalType: undefined } as never, options);
      Object.assign(this, { _logicalTypeName: schema.logicalType });
      this.#conversion = conversionFor(schema);
    }

    override _fromValue(stored: Stored) {
      return this.#conversion.read(stored);
    }

    override _toValue(value: unknown) {
      return this.#conversion.write(value);
    }

    override _resolve(writer: Type & { family?: string }) {
      if (writer.family !== undefined) return writer.family === family ? (value: unknown) => value : undefined;
      return writer.branchName === this.branchName ? (stored: Stored) => this._fromValue(stored) : undefined;
    }
  };
}

const timestamp = (nanosPerUnit: bigint) =>
  logicalType<bigint>('timestamp', ['long'], () => ({
    read(units) {
      const date = nanosPerUnit === 1_000_000n ? new Date(Number(units)) : preciseDate(units * nanosPerUnit);
      if (Number.isNaN(date.getTime())) throw new Error('a timestamp lies beyond what a Date can hold');
      return date;
    },
    write(value) {
      if (!(value instanceof Date) || Number.isNaN(value.getTime())) return undefined;
      return floorDivide(BigInt(value.getTime()) * 1_000_000n + extraNanosOf(value), nanosPerUnit);
    },
  }));

const date = logicalType<number>('date', ['int'], () => ({
  read(days) {
    const text = new Date(days * DAY_MS).toJSON()?.slice(0, 10);
    if (!/^\d{4}-/.test(text)) throw new Error('a date lies outside the years 0000 to 9999');
    return text;
  },
  write(value) {
    const ms = typeof value === 'string' && value.length === 10 ? readIsoTime(value) : undefined;
    return ms === undefined ? undefined : ms / DAY_MS;
  },
}));

const MAX_DECIMAL_BYTES = 512;

const decimal = logicalType<Buffer>('decimal', ['bytes', 'fixed'], ({ precision = 0, scale = 0, size }) => ({
  read(bytes) {
    if (bytes.length === 0 || bytes.length > MAX_DECIMAL_BYTES) throw new Error(`a decimal has ${bytes.length} bytes`);
    const unscaled = BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString('hex')}`));
    const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
    return `${unscaled < 0n ? '-' : ''}${scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`}`;
  },
  write(value) {
    const [, sign, whole, fraction = ''] = (typeof value === 'string' && /^(-?)(\d+)(?:\.(\d+))?$/.exec(value)) || [];
    if (whole === undefined || /[1-9]/.test(fraction.slice(scale))) return undefined;
    const digits = (whole + fraction.slice(0, scale).padEnd(scale, '0')).replace(/^0+(?=\d)/, '');
    if (digits.length > precision) return undefined;
    const unscaled = BigInt(sign + digits);
    const needed = Math.floor((unscaled < 0n ? ~unscaled : unscaled).toString(2).length / 8) + 1;
    const length = size ?? needed;
    if (needed > length) return undefined;
    return Buffer.from(
      BigInt.asUintN(length * 8, unscaled)
        .toString(16)
        .padStart(length * 2, '0'),
      'hex',
    );
  },
}));

/** These stay the numbers that they are. They are here so that one unit is never read as another. */
const COUNTS = [
  'time-millis',
  'time-micros',
  'local-timestamp-millis',
  'local-timestamp-micros',
  'local-timestamp-nanos',
];
const asItIs = () => ({ read: (stored: unknown) => stored, write: (value: unknown) => value });

export const LOGICAL_TYPES = {
  date,
  decimal,
  'timestamp-millis': timestamp(1_000_000n),
  'timestamp-micros': timestamp(1000n),
  'timestamp-nanos': timestamp(1n),
  ...Object.fromEntries(
    COUNTS.map((name) => [name, logicalType(name, [name === 'time-millis' ? 'int' : 'long'], asItIs)]),
  ),
} as unknown as ForSchemaOptions['logicalTypes'];
