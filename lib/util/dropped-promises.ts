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
 * Calls code that may make promises and drop them, out of our reach. If the code gives a promise, which tells of its
 * failure, none of the others can end the process. If it gives a plain value, its promises are its own affair.
 */
export function guardingPromises<T>(call: () => T | Promise<T>): T | Promise<T> {
  const from = made.length;
  const stop = promiseHooks.onInit(noteMade);
  let result: T | Promise<T> | undefined;
  try {
    result = call();
    return result;
  } finally {
    stop();
    if (made.length > from) for (const promise of made.splice(from)) if (result instanceof Promise) guard(promise);
  }
}

const made: Promise<unknown>[] = [];
const noteMade = (promise: Promise<unknown>) => void made.push(promise);

function guard(promise: Promise<unknown>): void {
  // A subclass may still be under construction here, and its `catch` may start work.
  if (isMarking || promise.constructor !== Promise) return;
  isMarking = true;
  disarm(promise);
  isMarking = false;
  guarded.add(promise);
  if (!followsCallbacks) followCallbacks();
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
