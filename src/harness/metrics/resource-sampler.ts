import type { Metric } from '../events/event.js';
import { type ProcessEntry, readProcesses, readResidentBytes } from '../process-table.js';

/** /proc counts CPU time in hundredths of a second, whatever the kernel's own tick. */
const TICK_MS = 10;
/** Over a shorter time, one tick more or less would look like a peak. */
const MIN_LOAD_SPAN_MS = 10 * TICK_MS;
const MIB = 2 ** 20;

interface Usage {
  readonly timeMs: number;
  readonly cpuMs: number;
  readonly residentBytes: number;
}

/** This process first, then its descendants. */
function readFamily(): ProcessEntry[] {
  const all = readProcesses();
  const family = new Set(all.filter(({ id }) => id === String(process.pid)));
  for (const member of family) for (const entry of all) if (entry.parentId === member.id) family.add(entry);
  return [...family];
}

function readUsage(): Usage {
  const [self, ...descendants] = readFamily();
  const { user, system } = process.cpuUsage();
  let ticks = self?.childTicks ?? 0;
  let residentBytes = process.memoryUsage.rss();
  for (const { id, ownTicks, childTicks } of descendants) {
    ticks += ownTicks + childTicks;
    residentBytes += readResidentBytes(id);
  }
  return { timeMs: performance.now(), cpuMs: (user + system) / 1000 + ticks * TICK_MS, residentBytes };
}

/** In percent of one core. */
function loadBetween(from: Usage, to: Usage): number {
  return (100 * Math.max(0, to.cpuMs - from.cpuMs)) / (to.timeMs - from.timeMs);
}

/** Starts to sample this process and its descendants. The function that it returns stops, and gives the figures. */
export function sampleResources(intervalMs: number): () => Metric[] {
  const first = readUsage();
  let spanStart = first;
  let peakLoad = 0;
  const memory = { peak: first.residentBytes, sum: first.residentBytes, count: 1 };
  const sample = () => {
    const usage = readUsage();
    if (usage.timeMs - spanStart.timeMs >= MIN_LOAD_SPAN_MS) {
      peakLoad = Math.max(peakLoad, loadBetween(spanStart, usage));
      spanStart = usage;
    }
    memory.peak = Math.max(memory.peak, usage.residentBytes);
    memory.sum += usage.residentBytes;
    memory.count++;
    return usage;
  };
  const timer = setInterval(sample, intervalMs).unref();
  return () => {
    clearInterval(timer);
    const last = sample();
    const meanLoad = loadBetween(first, last);
    return [
      { name: 'cpu.time', value: Math.max(0, last.cpuMs - first.cpuMs), unit: 'ms' },
      { name: 'cpu.mean', value: meanLoad, unit: '%' },
      { name: 'cpu.peak', value: Math.max(peakLoad, meanLoad), unit: '%' },
      { name: 'memory.mean', value: memory.sum / memory.count / MIB, unit: 'MiB' },
      { name: 'memory.peak', value: memory.peak / MIB, unit: 'MiB' },
    ];
  };
}
