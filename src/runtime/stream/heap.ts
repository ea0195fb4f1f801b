import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const GARBAGE_BYTES = 200 << 20;
const LOOK_INTERVAL_MS = 1000;

/**
 * Where there is room, V8 lets a heap grow to four times what is live before it collects. That suits a small heap, but
 * a large one is nearly all state, and would need gigabytes for garbage. So the factor falls as the heap grows.
 */
export function restrainHeap(): () => void {
  const look = () => {
    const percent = Math.round((100 * GARBAGE_BYTES) / getHeapStatistics().used_heap_size);
    setFlagsFromString(`--heap-growing-percent=${Math.min(300, Math.max(40, percent))}`);
  };
  const timer = setInterval(look, LOOK_INTERVAL_MS).unref();
  return () => clearInterval(timer);
}
