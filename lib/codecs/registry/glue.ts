import { GetSchemaByDefinitionCommand, GetSchemaVersionCommand, GlueClient } from '@aws-sdk/client-glue';
import { refuseOthers } from '../../config/arguments.ts';
import { InfrastructureError, RecordError, reasonOf } from '../../model/errors.ts';
import { LookupCache } from './cache.ts';
import { configuration } from './configured.ts';
import type { Registry, Schema, SchemaFormat } from './registry.ts';

export type { Vendor } from '../framing.ts';
export type { Registry, Schema } from './registry.ts';

/** The options of `glueRegistry`. */
export interface GlueRegistryOptions {
  /** The registry in which written schemas are looked up. By default, the option `glue.registry`. */
  name?: string;
  /** The name that a written schema is registered under; the topic's by default, with `-key` for a key. */
  schemaName?: (topic: string, part: 'key' | 'value') => string;
}

/** A client of AWS Glue Schema Registry in the function's region. It asks for each schema once. */
export function glueRegistry(options: GlueRegistryOptions = {}): Registry {
  const { name, schemaName = (topic, part) => (part === 'key' ? `${topic}-key` : topic), ...others } = options;
  refuseOthers('glueRegistry', others);
  const configured = configuration();
  const schemas = new LookupCache<Schema>();
  let client: GlueClient | undefined;
  const glue = () => {
    client ??= new GlueClient({
      requestHandler: { connectionTimeout: 2000, requestTimeout: 3000, throwOnRequestTimeout: true },
    });
    return client;
  };

  const fetchSchema = async (id: string): Promise<Schema> => {
    const { DataFormat, SchemaDefinition } = await glue()
      .send(new GetSchemaVersionCommand({ SchemaVersionId: id }))
      .catch((error) => {
        if (error.name === 'EntityNotFoundException') throw new RecordError(`Glue has no schema version ${id}`);
        throw failed(`reading schema version ${id}`, error);
      });
    if (SchemaDefinition) return { format: DataFormat as SchemaFormat, text: SchemaDefinition };
    throw failed(`reading schema version ${id}`, 'the answer holds no schema');
  };

  return {
    vendor: 'glue',
    access: { name },
    registers: false,
    schemaOf: async (id) => schemas.get(id, () => fetchSchema(id)),
    async idOf({ text }, topic, part) {
      const SchemaId = { RegistryName: name ?? configured().glueRegistry, SchemaName: await schemaName(topic, part) };
      const doing = `looking for the sink's schema among the versions of ${SchemaId.RegistryName}/${SchemaId.SchemaName}`;
      const { SchemaVersionId, Status } = await glue()
        .send(new GetSchemaByDefinitionCommand({ SchemaId, SchemaDefinition: text }))
        .catch((error) => {
          throw failed(doing, error);
        });
      if (SchemaVersionId && Status === 'AVAILABLE') return SchemaVersionId;
      throw failed(doing, `its status is ${Status}`);
    },
  };
}

const failed = (doing: string, cause: unknown) =>
  new InfrastructureError(`Glue, ${doing}: ${reasonOf(cause)}`, { cause });
