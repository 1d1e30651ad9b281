const FIRST_BITS = 10;

/** A map from signed 32-bit integers, several times faster than Map for the frames of every stack. */
export class IntMap<Value> {
  private shift = 32 - FIRST_BITS;
  /** Pairs of a key and its place in `values`, which is 0 where there is no key. */
  private table = new Int32Array(2 << FIRST_BITS);
  private readonly values: (Value | undefined)[] = [undefined];

  get(key: number): Value | undefined {
    return this.values[this.table[this.find(key) + 1] ?? 0];
  }

  set(key: number, value: Value | undefined): void {
    const at = this.find(key);
    this.table[at] = key;
    this.values[(this.table[at + 1] ||= this.values.length)] = value;
    if (4 * this.values.length > this.table.length) this.grow();
  }

  private find(key: number): number {
    const { table } = this;
    let at = 2 * (Math.imul(key, 0x9e3779b1) >>> this.shift);
    while (table[at + 1] !== 0 && table[at] !== key) at = (at + 2) & (table.length - 1);
    return at;
  }

  private grow(): void {
    const old = this.table;
    this.table = new Int32Array(2 * old.length);
    this.shift--;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      const at = this.find(old[from] ?? 0);
      this.table[at] = old[from] ?? 0;
      this.table[at + 1] = old[from + 1] ?? 0;
    }
  }
}
