// What the plugin adds to serverless.yml. docs/deploying.md describes it.

export interface MappingOptions {
  readonly enabled?: boolean;
  readonly batchSize?: number;
  /** In seconds, as are the other times. */
  readonly window?: number;
  readonly filters?: readonly object[];
  readonly pollers?: { readonly min: number; readonly max: number } | false;
  /** `prepare` turns them on for the mapping, but not yet for the handler. */
  readonly partialResponses?: boolean | 'prepare';
  readonly retries?: number;
  readonly maxRecordAge?: number;
  readonly bisect?: boolean;
  /** A bucket's ARN, or `kafka://topic`. */
  readonly onFailure?: string;
  readonly registry?: {
    /** A Confluent URL, or a Glue registry's ARN. */
    readonly uri: string;
    readonly format: 'JSON' | 'SOURCE';
    readonly parts?: readonly ('key' | 'value')[];
    readonly secret?: string;
  };
  readonly consumptionMode?: unknown;
}

export interface AlarmOptions {
  /** An SNS topic's ARN. */
  readonly notify?: unknown;
  readonly lag?: number;
}

export interface ServiceOptions {
  readonly mapping?: MappingOptions;
  readonly tables?: { readonly protect?: boolean; readonly create?: boolean };
  readonly alarms?: AlarmOptions | false;
}

export interface PipelineProperties {
  /** The handler's file. */
  readonly pipeline?: string;
  readonly mapping?: MappingOptions;
  readonly shards?: number;
  /** Topics that the definition does not name. */
  readonly topics?: { readonly read?: readonly string[]; readonly write?: readonly string[] };
  /** IAM statements for the handler's own code. */
  readonly permissions?: readonly object[];
}

const object = (properties: object, required: string[] = []) => ({
  type: 'object',
  properties,
  additionalProperties: false,
  ...(required.length > 0 && { required }),
});
const integer = (minimum: number, maximum = Number.MAX_SAFE_INTEGER) => ({ type: 'integer', minimum, maximum });
const listOf = (items: object) => ({ type: 'array', items });
const orFalse = (schema: object) => ({ anyOf: [schema, { const: false }] });
const BOOLEAN = { type: 'boolean' };
const STRING = { type: 'string', minLength: 1 };
const TOPICS = listOf({ type: 'string', pattern: '^[\\w.-]+\\*?$' });

const MAPPING = object({
  enabled: BOOLEAN,
  batchSize: integer(1, 10_000),
  window: integer(0, 300),
  filters: { ...listOf({ type: 'object' }), maxItems: 10 },
  pollers: orFalse(object({ min: integer(1, 200), max: integer(1, 2000) }, ['min', 'max'])),
  partialResponses: { enum: [true, false, 'prepare'] },
  retries: integer(0, 10_000),
  maxRecordAge: integer(60, 604_800),
  bisect: BOOLEAN,
  onFailure: STRING,
  registry: object(
    { uri: STRING, format: { enum: ['JSON', 'SOURCE'] }, parts: listOf({ enum: ['key', 'value'] }), secret: STRING },
    ['uri', 'format'],
  ),
  consumptionMode: STRING,
});

export const SERVICE_SCHEMA = object({
  mapping: MAPPING,
  tables: object({ protect: BOOLEAN, create: BOOLEAN }),
  alarms: orFalse(object({ notify: { anyOf: [STRING, { type: 'object' }] }, lag: integer(1) })),
});

export const FUNCTION_SCHEMA = {
  properties: {
    pipeline: STRING,
    mapping: MAPPING,
    shards: integer(1, 40),
    topics: object({ read: TOPICS, write: TOPICS }),
    permissions: listOf({ type: 'object' }),
  },
};
