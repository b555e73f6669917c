// A rejected promise that nobody awaits ends the process. The retry would end it again, on the same record.
import { promiseHooks } from 'node:v8';

const ignore = () => {};

/** For a value that may be a promise, and may never be awaited. Whoever does await it still gets its error. */
export function disarm(value: unknown): void {
  if (value instanceof Promise) value.catch(ignore);
}

/** The same for every promise in a value's lists and plain objects. */
export function disarmAll(value: unknown): void {
  const found = new Set([value]);
  for (const one of found) {
    disarm(one);
    if (Array.isArray(one)) for (const child of one) found.add(child);
    else if (typeof one === 'object' && one !== null && Object.getPrototypeOf(one) === Object.prototype)
      // Not `Object.values`, which would run getters.
      for (const field of Object.values(Object.getOwnPropertyDescriptors(one))) found.add(field.value);
  }
}

/** What a function of the user's gave, where nothing can wait for it. */
export function notAsync<T>(value: T, what: string, advice: string): T {
  if (!(value instanceof Promise)) return value;
  disarm(value);
  throw new Error(`${what} cannot be async. ${advice}`);
}

/** The promises that a guarded call made, and those that their callbacks made. */
const guarded = new WeakSet<Promise<unknown>>();
let followsCallbacks = false;
let isMarking = false;

/**
 * Calls code that may make promises and drop them, out of our reach. None of them can end the process. If the code
 * gives a plain value while it has dropped some, the value waits for them, and their error is its error.
 */
export function guardingPromises<T>(call: () => T | Promise<T>): T | Promise<T> {
  let parents: Map<Promise<unknown>, Promise<unknown> | undefined> | undefined;
  let stopSettled: ReturnType<typeof promiseHooks.onSettled> | undefined;
  const stop = promiseHooks.onInit((promise, parent) => {
    if (!guard(promise)) return;
    parents ??= new Map();
    parents.set(promise, parent);
    // `await` wraps a plain value in a settled promise, whose parent is the async function's. That handles nothing.
    stopSettled ??= promiseHooks.onSettled((settled) => parents?.get(settled) && parents.delete(settled));
  });
  let result: T | Promise<T>;
  try {
    result = call();
  } finally {
    stop();
    stopSettled?.();
  }
  if (!parents || result instanceof Promise) return result;
  const handled = new Set(parents.values());
  const dropped = [...parents].flatMap(([promise, parent]) => (parent || handled.has(promise) ? [] : [promise]));
  return Promise.all(dropped).then(() => result);
}

function guard(promise: Promise<unknown>): boolean {
  // A subclass is still under construction here, and its `catch` may start work.
  if (isMarking || promise.constructor !== Promise) return false;
  isMarking = true;
  disarm(promise);
  isMarking = false;
  guarded.add(promise);
  if (!followsCallbacks) followCallbacks();
  return true;
}

/** This slows every promise a little, so it waits until guarded code turns out to be asynchronous. */
function followCallbacks(): void {
  followsCallbacks = true;
  let stop: ReturnType<typeof promiseHooks.onInit> | undefined;
  promiseHooks.createHook({
    before(promise) {
      if (guarded.has(promise)) stop = promiseHooks.onInit(guard);
    },
    after() {
      stop?.();
      stop = undefined;
    },
  });
}
