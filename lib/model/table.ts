import { quote } from '../util/text.ts';
import { TidemarkError } from './errors.ts';
import { currentStandIn } from './stand-in.ts';

/** The names of a table's key attributes. Both hold strings. */
export interface TableKeys {
  /** The name of the partition key's attribute. */
  readonly partitionKey: string;
  /** The name of the sort key's attribute, if the table has one. */
  readonly sortKey?: string;
}

/** A DynamoDB table of your own, as `table` declares it. */
export interface Table extends TableKeys {
  /** The id that was given to `table`. */
  readonly id: string;
  /** The table's name in the stage that is running. */
  readonly name: string;
}

/** Declares a DynamoDB table of your own. List it in a pipeline's `tables`, and local runs and deploys create it. */
export function table(id: string, keys: TableKeys): Table {
  if (!/^[a-z][a-z0-9-]{0,63}$/.test(id)) {
    throw new TidemarkError('CONFIG_INVALID', `table ${quote(id)}: use lower-case letters, digits and hyphens.`);
  }
  return {
    ...keys,
    id,
    get name() {
      const stateTable = process.env.TIDEMARK_TABLE || currentStandIn()?.table;
      if (stateTable) return ownTableName(stateTable, id);
      throw new TidemarkError(
        'CONFIG_INVALID',
        `table ${id}: its name comes from TIDEMARK_TABLE, which is not set. Read the name inside a step, and give a local run --state DIR or the option table.`,
      );
    },
  };
}

export const ownTableName = (stateTable: string, id: string): string => `${stateTable}-${id}`;
