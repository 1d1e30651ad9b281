// What the HTML report's script is given. Every string in it is shown as text, never as markup.

export interface PageData {
  readonly title: string;
  readonly heading: readonly string[];
  readonly caveats: readonly string[];
  readonly warnings: readonly string[];
  readonly isDifference: boolean;
  /** What the flame graph can be sized by. */
  readonly measures: readonly { readonly title: string; readonly isBytes: boolean }[];
  readonly names: readonly string[];
  /** Each path is indexes into `names`, root first, with a value for each measure. */
  readonly paths: readonly (readonly [names: readonly number[], values: readonly number[]])[];
  readonly columns: readonly string[];
  /** Each cell is its text, and the number to sort by if it has one. */
  readonly rows: readonly (readonly (readonly [text: string, value?: number])[])[];
}
