/** Open files or sockets by name. Past the limit, the one that was used longest ago is closed. */
export class OpenCache<Handle> {
  private readonly handles = new Map<string, Handle>();
  private newest: string | undefined;

  constructor(
    private readonly limit: number,
    private readonly release: (handle: Handle) => void,
  ) {}

  get(name: string): Handle | undefined {
    const handle = this.handles.get(name);
    if (handle !== undefined && name !== this.newest) {
      this.handles.delete(name);
      this.handles.set(name, handle);
      this.newest = name;
    }
    return handle;
  }

  add(name: string, handle: Handle): Handle {
    this.close(name);
    for (const oldest of this.handles.keys()) {
      if (this.handles.size < this.limit) break;
      this.close(oldest);
    }
    this.handles.set(name, handle);
    this.newest = name;
    return handle;
  }

  close(name: string): void {
    const handle = this.handles.get(name);
    if (handle === undefined) return;
    this.handles.delete(name);
    this.release(handle);
  }

  closeAll(): void {
    for (const name of [...this.handles.keys()]) this.close(name);
  }
}
