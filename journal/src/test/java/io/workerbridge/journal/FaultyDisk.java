package io.workerbridge.journal;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.Disk;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;

/**
 * Fails the calls that a seed chooses, and keeps what a power cut would leave of each segment. As in Linux, a failed
 * force drops the pages that it was to write: they stay readable, and reach the disk only if they change.
 */
final class FaultyDisk implements Disk.Watcher {
    private static final int PAGE = 4096;

    private final Map<Path, byte[]> durable = new HashMap<>();

    /** For each file, the dropped pages and what they held then. A store through the mapping shows as a change. */
    private final Map<Path, Map<Integer, byte[]>> dropped = new HashMap<>();

    private Disk.Call failing;
    private int callsBefore;
    private int failuresLeft;
    private int failures;
    volatile boolean isFull;

    /** Lets so many calls of a kind pass, and then fails so many. */
    synchronized void fail(Disk.Call call, int after, int times) {
        failing = call;
        callsBefore = after;
        failuresLeft = times;
    }

    synchronized int failures() {
        return failures;
    }

    @Override
    public synchronized void before(Disk.Call call, Path path, long position, long length) throws IOException {
        boolean fails = call == failing && callsBefore-- <= 0 && failuresLeft-- > 0;
        if (call == Disk.Call.OPEN_PAST_CACHE) {
            throw new IOException("the real device knows nothing of these faults");
        }
        boolean isSegment = path.toString().contains(".cq4");
        if (call == Disk.Call.FORCE && isSegment && Files.exists(path)) {
            force(path, position, length == 0 ? Long.MAX_VALUE : position + length, fails);
        }
        if (fails) {
            failures++;
            throw new IOException("injected failure of " + call + (isFull ? ": No space left on device" : ""));
        }
        if (call == Disk.Call.DELETE) {
            durable.remove(path);
            dropped.remove(path);
        }
    }

    @Override
    public synchronized void beforeRename(Path from, Path to) throws IOException {
        before(Disk.Call.RENAME, to, 0, 0);
        durable.put(to, durable.getOrDefault(from, new byte[0]));
        dropped.remove(to);
    }

    /** Leaves of each segment only what was forced. The state files keep everything, which is the harder case. */
    synchronized void cutPower(JournalFiles files) throws IOException {
        for (SegmentFile segment : files.segments()) {
            if (Files.exists(segment.path())) {
                Files.write(segment.path(), durable.getOrDefault(segment.path(), new byte[0]));
            }
        }
        dropped.clear();
    }

    private void force(Path path, long from, long to, boolean fails) {
        byte[] cached;
        try {
            cached = Files.readAllBytes(path);
        } catch (IOException deletedMeanwhile) {
            return;
        }
        byte[] disk = Arrays.copyOf(durable.getOrDefault(path, new byte[0]), cached.length);
        for (int page = (int) from / PAGE * PAGE; page < Math.min(to, cached.length); page += PAGE) {
            int end = Math.min(cached.length, page + PAGE);
            byte[] bytes = Arrays.copyOfRange(cached, page, end);
            if (fails && !Arrays.equals(bytes, 0, bytes.length, disk, page, end)) {
                droppedOf(path).put(page, bytes);
            } else if (!Arrays.equals(bytes, droppedOf(path).get(page))) {
                droppedOf(path).remove(page);
                System.arraycopy(bytes, 0, disk, page, bytes.length);
            }
        }
        durable.put(path, disk);
    }

    private Map<Integer, byte[]> droppedOf(Path path) {
        return dropped.computeIfAbsent(path, file -> new HashMap<>());
    }
}
