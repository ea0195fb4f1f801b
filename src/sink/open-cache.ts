import { LRUCache } from 'lru-cache';

/** Open files or sockets by name. Past the limit, the one that was used longest ago is closed. */
export class OpenCache<Handle extends object | number> {
  private readonly handles: LRUCache<string, Handle>;

  constructor(
    private readonly limit: number,
    release: (handle: Handle) => void,
  ) {
    // With `max`, the library would allocate the whole limit at once, and users may set it as high as they like.
    this.handles = new LRUCache({
      maxSize: limit,
      sizeCalculation: () => 1,
      disposeAfter: (handle) => release(handle),
    });
  }

  get(name: string): Handle | undefined {
    return this.handles.get(name);
  }

  add(name: string, handle: Handle): Handle {
    // Room is made first: a release may finish a write whose callback opens another, which must not evict this one.
    this.close(name);
    while (this.handles.size >= this.limit) this.handles.pop();
    this.handles.set(name, handle);
    return handle;
  }

  close(name: string): void {
    this.handles.delete(name);
  }

  closeAll(): void {
    for (const name of [...this.handles.rkeys()]) this.close(name);
  }
}
