import { deflateRawSync, inflateRawSync } from 'node:zlib';

const PACK = 1000;

/** A list of plain values that may grow with the file, and so is kept compressed, off the heap. */
export class PackedList<Item> {
  private loose: Item[] = [];
  private readonly packs: Buffer[] = [];

  push(item: Item): void {
    if (this.loose.push(item) < PACK) return;
    // The copy lets go of zlib's larger buffer.
    this.packs.push(Buffer.from(deflateRawSync(JSON.stringify(this.loose), { level: 1 })));
    this.loose = [];
  }

  *[Symbol.iterator](): Generator<Item> {
    for (const pack of this.packs) yield* JSON.parse(inflateRawSync(pack).toString()) as Item[];
    yield* this.loose;
  }
}
