/** A subclass adds its private fields to the given object, where nothing else can see or copy them. */
export class Stamp {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: that is its purpose
    return target;
  }
}
