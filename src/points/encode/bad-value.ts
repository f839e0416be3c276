/**
 * A value that cannot be stored as it is. The message says what was found, what was expected and
 * what to do; whoever catches it adds the row and the column.
 */
export class BadValue extends Error {}
