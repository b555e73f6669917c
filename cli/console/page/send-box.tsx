import { useState } from 'preact/hooks';
import type { ShownRecord } from '../api.ts';
import { call, useAction } from './client.ts';
import { indented, Status } from './parts.tsx';

export function SendBox({ topic, example }: { topic: string; example: ShownRecord | undefined }) {
  const [record, setRecord] = useState({ key: '', value: '', headers: '', raw: false });
  const { isBusy, outcome, run } = useAction();
  const field = (name: 'key' | 'value' | 'headers') => ({
    value: record[name],
    spellcheck: false,
    onInput: ({ target }: Event) => setRecord((last) => ({ ...last, [name]: (target as HTMLInputElement).value })),
  });
  const send = (event: Event) => {
    event.preventDefault();
    run(async () => {
      await call('send', { topic, ...record }).catch((error: Error) => {
        throw new Error(`Not sent: ${error.message.replace(/\.$/, '')}.`);
      });
      return { text: `Sent to ${topic}.` };
    });
  };
  // The base64 of a key would be sent as another key.
  const exampleKey = example?.key?.form === 'base64' ? undefined : example?.key?.text;
  const copyExample = () =>
    setRecord({ ...record, key: exampleKey ?? '', value: indented(example?.value?.text ?? '') });
  return (
    <form class="card" onSubmit={send} aria-label="Send a record">
      <div class="heading">
        <h2>Send a record</h2>
        {example && (
          <button type="button" class="quiet" onClick={copyExample}>
            Copy the latest record
          </button>
        )}
      </div>
      <label>
        Key
        <input {...field('key')} placeholder="Optional" />
      </label>
      <label>
        Value
        <textarea
          {...field('value')}
          rows={10}
          required={!record.raw}
          placeholder="JSON, which the pipeline's codec encodes"
        />
      </label>
      <label>
        Headers
        <textarea {...field('headers')} rows={2} placeholder="name: value, one to a line" />
      </label>
      <div class="actions">
        <button type="submit" class="primary" aria-busy={isBusy}>
          Send
        </button>
        <label class="inline">
          <input type="checkbox" checked={record.raw} onChange={() => setRecord({ ...record, raw: !record.raw })} />
          Send as it is, without the codec
        </label>
      </div>
      <Status outcome={outcome} />
    </form>
  );
}
