/** Things joined into sets. */
export class Sets<Item> {
  private readonly parents = new Map<Item, Item>();

  /** The one item that stands for the set. */
  find(item: Item): Item {
    let root = item;
    for (let parent = this.parents.get(root); parent !== undefined; parent = this.parents.get(root)) root = parent;
    if (root !== item) this.parents.set(item, root);
    return root;
  }

  join(a: Item, b: Item): void {
    const [one, other] = [this.find(a), this.find(b)];
    if (one !== other) this.parents.set(one, other);
  }
}
