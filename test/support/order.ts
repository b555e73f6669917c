import { BaseSequencer } from 'vitest/node';

/**
 * The longest go first, so that no worker is left alone with one at the end. Those that compute in the worker follow,
 * since its promises are slower once the deploy tools or an async schema have put hooks on them.
 */
const ORDER = [
  /chaos|existing-project/,
  /simulation|packed-ids/,
  /lib\/(?!pull|kafka|config|codecs\/(async|json)|pipeline)/,
  /backfill\/|three-tools|serverless\/(options|changes|stages|packaging)/,
  /./,
];

const rankOf = ({ moduleId }) => ORDER.findIndex((names) => names.test(moduleId.split('/test/').at(-1)));

export class LongestFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
