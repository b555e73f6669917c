export type Missing = null | undefined;

/** Null in gives null out: the result is nullable only if the input is. */
export type NullIf<Input, Result> = Result | (Input extends Missing ? null : never);

export const isMissing = (value: unknown): value is Missing => value === null || value === undefined;
