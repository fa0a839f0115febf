package io.workerbridge.simulation;

import static java.util.Comparator.reverseOrder;

import io.workerbridge.journal.disk.Disk;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/**
 * Keeps what a power cut would leave of a real directory, whose files stand for the page cache. A cut keeps what was
 * synced, and any part of the rest: each page, length, new name and deletion on its own. It reads the files to learn of
 * writes, so it sees those through a mapping too.
 */
public final class SimulatedDisk implements Disk.Watcher {
    private static final int PAGE = 4096;
    private static final double[] SHARES_KEPT = {0, 0.5, 0.9, 1};

    /** An inode. A directory has no bytes. */
    private static final class Node {
        byte[] durable;

        Node(Path path) {
            durable = Files.isDirectory(path) ? null : new byte[0];
        }
    }

    private final Path directory;
    private final SplittableRandom random;
    private final Map<Path, Node> cachedNames = new HashMap<>();
    private final Map<Path, Node> durableNames = new TreeMap<>();

    /** What the next process will find, from the instant at which the last one died. */
    private Map<Path, byte[]> remains;

    private int callsToFault = -1;
    private Runnable fault;

    public SimulatedDisk(Path directory, long seed) {
        this.directory = directory;
        random = new SplittableRandom(seed);
    }

    @Override
    public synchronized void before(Disk.Call call, Path path, long position, long length) throws IOException {
        if (call == Disk.Call.OPEN_PAST_CACHE) {
            throw new IOException("the real device knows nothing of this one");
        }
        boolean changesDisk = List.of(
                        Disk.Call.WRITE, Disk.Call.FORCE, Disk.Call.RESIZE, Disk.Call.RENAME, Disk.Call.DELETE)
                .contains(call);
        if (remains == null && changesDisk && callsToFault-- == 0) {
            fault.run();
        }
        if (remains != null || !path.startsWith(directory)) {
            return;
        }
        if (call == Disk.Call.FORCE && Files.isDirectory(path)) {
            keepNames(path, () -> true);
        } else if (call == Disk.Call.FORCE && Files.exists(path)) {
            keepBytes(path, position, length == 0 ? Long.MAX_VALUE : position + length, () -> true);
        } else if (call == Disk.Call.DELETE) {
            cachedNames.remove(path);
        }
    }

    @Override
    public synchronized void beforeRename(Path from, Path to) throws IOException {
        before(Disk.Call.RENAME, to, 0, 0);
        if (remains == null) {
            cachedNames.put(to, nodeOf(from));
            cachedNames.remove(from);
        }
    }

    /** Runs a fault in the middle of the journal's work: before a call that changes the disk, after so many others. */
    public synchronized void interrupt(int calls, Runnable then) {
        callsToFault = calls;
        fault = then;
    }

    /** As the kernel does, unasked. */
    public synchronized void writeBack() {
        double share = SHARES_KEPT[random.nextInt(SHARES_KEPT.length)];
        long salt = random.nextLong();
        for (Path path : remains == null ? walk() : List.<Path>of()) {
            // A stream for each file, so that a seed replays whatever the length of another.
            SplittableRandom own =
                    new SplittableRandom(salt + directory.relativize(path).hashCode());
            if (Files.isDirectory(path)) {
                keepNames(path, () -> own.nextDouble() < share);
            } else {
                keepBytes(path, 0, Long.MAX_VALUE, () -> own.nextDouble() < share);
            }
        }
    }

    /** Nothing that the process does from now on counts. */
    public synchronized void killProcess() {
        if (remains == null) {
            remains = new TreeMap<>();
            walk().forEach(path -> remains.put(path, Files.isDirectory(path) ? null : read(path)));
        }
    }

    /** The same, and the page cache goes too. */
    public synchronized void cutPower() {
        writeBack();
        remains = new TreeMap<>();
        remains.put(directory, null);
        durableNames
                .keySet()
                .removeIf(path -> !path.getParent().equals(directory) && !durableNames.containsKey(path.getParent()));
        cachedNames.clear();
        durableNames.replaceAll((path, node) -> {
            // A file may have been left under two names, which then go their own ways.
            Node copy = new Node(path);
            copy.durable = node.durable;
            remains.put(path, copy.durable);
            cachedNames.put(path, copy);
            return copy;
        });
    }

    /** Puts back what was left, once the dead process has let go of its files. */
    public synchronized void restore() {
        if (remains == null) {
            return;
        }
        try {
            for (Path path : walk().stream().sorted(reverseOrder()).toList()) {
                Files.delete(path);
            }
            for (Map.Entry<Path, byte[]> entry : remains.entrySet()) {
                if (entry.getValue() == null) {
                    Files.createDirectories(entry.getKey());
                } else {
                    Files.write(entry.getKey(), entry.getValue());
                }
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        remains = null;
    }

    private void keepNames(Path parent, BooleanSupplier isKept) {
        TreeSet<Path> names = new TreeSet<>(durableNames.keySet());
        names.addAll(walk());
        for (Path path : names) {
            if (parent.equals(path.getParent()) && isKept.getAsBoolean()) {
                durableNames.compute(path, (name, old) -> Files.exists(name) ? nodeOf(name) : null);
            }
        }
    }

    private void keepBytes(Path path, long from, long to, BooleanSupplier isKept) {
        Node node = nodeOf(path);
        byte[] cached = read(path);
        int length = to == Long.MAX_VALUE ? cached.length : Math.max(node.durable.length, (int) to);
        byte[] durable = Arrays.copyOf(node.durable, isKept.getAsBoolean() ? length : node.durable.length);
        int end = Math.min(cached.length, durable.length);
        for (int page = (int) from / PAGE * PAGE; page < Math.min(to, end); page += PAGE) {
            if (isKept.getAsBoolean()) {
                System.arraycopy(cached, page, durable, page, Math.min(PAGE, end - page));
            }
        }
        node.durable = durable;
    }

    private Node nodeOf(Path path) {
        return cachedNames.computeIfAbsent(path, Node::new);
    }

    private List<Path> walk() {
        try (Stream<Path> paths = Files.exists(directory) ? Files.walk(directory) : Stream.empty()) {
            return paths.sorted().toList();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static byte[] read(Path path) {
        try {
            return Files.readAllBytes(path);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
