import { useState } from 'preact/hooks';
import type { LetterDetail, Overview } from '../api.ts';
import { call, linkTo, type Outcome, useAction, useApi } from './client.ts';
import { Code, compact, Empty, Headers, indented, number, Problem, plain, Status, Tabs } from './parts.tsx';

export function DeadLetters({ overview, path }: { overview: Overview; path: string[] }) {
  const pipelines = overview.pipelines.filter(({ topics }) => topics.some(({ role }) => role === 'dead letters'));
  const [firstShown] = useState((pipelines.find(({ waitingLetters }) => waitingLetters > 0) ?? pipelines[0])?.name);
  const [pipeline = firstShown, id] = path;
  if (pipeline === undefined) {
    return (
      <section class="card">
        <Empty title="No pipeline has a dead-letter topic">
          Give the sink a deadLetterTopic, and bad records wait here instead of stopping their partition.
        </Empty>
      </section>
    );
  }
  const tabs = pipelines.map(({ name, waitingLetters }) => ({
    name,
    href: linkTo('dead-letters', name),
    count: waitingLetters,
  }));
  return (
    <>
      <Tabs label="Pipelines" current={pipeline} tabs={tabs} />
      <Waiting key={pipeline} pipeline={pipeline} id={id} />
    </>
  );
}

function Waiting({ pipeline, id }: { pipeline: string; id: string | undefined }) {
  const { data: groups, error } = useApi(1000, 'letters', { pipeline });
  const [outcome, setOutcome] = useState<Outcome>();
  const onSettled = (settled: Outcome) => {
    setOutcome(settled);
    location.hash = linkTo('dead-letters', pipeline);
    document.getElementById('waiting')?.focus();
  };
  return (
    <div class="split even">
      <section class="card" id="waiting" tabIndex={-1} aria-label="Waiting">
        <h2>Waiting</h2>
        <Status outcome={id === undefined ? outcome : undefined} />
        <Problem text={error} />
        {groups?.length === 0 && (
          <Empty title="Nothing waits">
            A record that {pipeline} cannot handle shows up here, with its error and your line of code.
          </Empty>
        )}
        {groups?.map(({ error: text, location: place, backfill, refused, count, letters }) => (
          <div key={`${place} ${text} ${backfill} ${refused}`} class="group">
            <h3>
              <span class="badge">{number(count)}</span> {plain(text)}
            </h3>
            {place && <p class="muted">at {plain(place)}</p>}
            {backfill !== undefined && <p class="muted">in the backfill {plain(backfill)}</p>}
            {refused && <p class="muted">A redrive was refused: {plain(refused)}</p>}
            <ul>
              {letters.map((letter) => (
                <li key={letter.id}>
                  <a
                    href={linkTo('dead-letters', pipeline, letter.id)}
                    aria-current={letter.id === id ? 'true' : undefined}
                  >
                    {plain(letter.input)}
                  </a>
                </li>
              ))}
            </ul>
            {count > letters.length && (
              <p class="muted">and {number(count - letters.length)} more. tidemark redrive runs them all.</p>
            )}
          </div>
        ))}
      </section>
      <section class="card" aria-label="Dead letter">
        {id === undefined ? (
          <Empty title="Choose a dead letter">You can correct its value and run it again, or put it aside.</Empty>
        ) : (
          <Letter key={id} pipeline={pipeline} id={id} onSettled={onSettled} />
        )}
      </section>
    </div>
  );
}

interface LetterProps {
  readonly pipeline: string;
  readonly id: string;
  onSettled(outcome: Outcome): void;
}

function Letter(props: LetterProps) {
  const { data, error } = useApi(0, 'letter', { pipeline: props.pipeline, id: props.id });
  return data ? <Editor {...props} letter={data} /> : <Problem text={error} />;
}

function Editor({
  pipeline,
  id,
  onSettled,
  letter: { input, error, location, backfill, refused, changes, code, record },
}: LetterProps & { letter: LetterDetail }) {
  const { value } = record;
  const original =
    value === null ? 'null' : value.form === 'json' && value.text.length < 100_000 ? indented(value.text) : value.text;
  const [text, setText] = useState(original);
  const originalKey = record.key?.text ?? '';
  const [key, setKey] = useState(originalKey);
  const [isSkipping, setSkipping] = useState(false);
  const { isBusy, outcome, run } = useAction();
  const settle = (action: () => Promise<Outcome>) => () =>
    run(async () => {
      onSettled(await action());
      return { text: '' };
    });
  const redrive = settle(async () => {
    const { summary, failedAgain } = await call('redrive', {
      pipeline,
      id,
      key: key === originalKey ? undefined : key,
      value: text === original ? undefined : compact(text),
    });
    return failedAgain ? { text: `It failed again: ${failedAgain}`, isBad: true } : { text: `Redriven: ${summary}.` };
  });
  const skip = settle(() => call('skip', { pipeline, id }).then(() => ({ text: 'Skipped. It stays in its topic.' })));
  return (
    <>
      <div class="heading">
        <h2>{plain(input)}</h2>
        <p class="muted">
          Dead letter {id}
          {backfill !== undefined && ` of the backfill ${plain(backfill)}`}
        </p>
      </div>
      <Problem text={error} />
      <Problem text={refused && `A redrive was refused: ${refused}`} />
      {location && <h3>{plain(location)}</h3>}
      {code.length > 0 && (
        <Code>
          {code.map(({ line, text: source, isFault }) => (
            <span key={line} class={isFault ? 'line fault' : 'line'}>
              <span class="muted">{String(line).padStart(3)}</span> {source}
              {'\n'}
            </span>
          ))}
        </Code>
      )}
      <label>
        Key{record.key?.form === 'base64' && ', in base64. To correct it, write text or JSON in its place'}
        <input
          value={key}
          placeholder={record.key ? 'Empty' : 'None'}
          spellcheck={false}
          onInput={({ currentTarget }) => setKey(currentTarget.value)}
        />
      </label>
      <label>
        Value{value?.form === 'base64' && ', in base64. To correct it, write JSON in its place'}
        <textarea
          rows={Math.min(16, Math.max(4, original.split('\n', 16).length + 1))}
          spellcheck={false}
          value={text}
          onInput={({ currentTarget }) => setText(currentTarget.value)}
        />
      </label>
      {changes && <p class="muted">A redrive changes {plain(changes)}.</p>}
      <div class="actions">
        <button type="button" class="primary" aria-busy={isBusy} onClick={redrive}>
          {text !== original ? 'Redrive with this value' : key !== originalKey ? 'Redrive with this key' : 'Redrive'}
        </button>
        <button type="button" aria-expanded={isSkipping} onClick={() => setSkipping(!isSkipping)}>
          Skip…
        </button>
        {isSkipping && (
          <>
            <span>No redrive will run it.</span>
            <button type="button" class="bad" onClick={skip}>
              Skip for good
            </button>
          </>
        )}
      </div>
      <Status outcome={outcome} />
      <h3>Headers</h3>
      <Headers headers={record.headers} />
    </>
  );
}
