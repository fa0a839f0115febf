package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.SyncMode;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.tools.cli.Output;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;

/** The files of the storing floor. They are appended to and synced, and the oldest is deleted past a limit. */
final class FloorStore {
    private static final int FILES = 16;

    private final Path directory;
    private final SyncMode sync;
    private final long fileBytes;
    private final ScheduledExecutorService background =
            Executors.newSingleThreadScheduledExecutor(Daemons.named("floor"));
    private final long files;
    private final Queue<FileChannel> unforced = new ConcurrentLinkedQueue<>();
    private volatile FileChannel file;
    private long number;
    private long position;

    @SuppressWarnings("FutureReturnValueIgnored") // A failure ends the process.
    FloorStore(Path directory, SyncMode sync, long maxBytes) throws IOException {
        this.directory = Files.createDirectories(directory);
        this.sync = sync;
        fileBytes = Math.min(maxBytes / FILES, 128 << 20);
        files = maxBytes / fileBytes;
        file = open(0);
        if (sync == SyncMode.INTERVAL) {
            background.scheduleAtFixedRate(() -> orExit(this::forceAll), 1, 1, SECONDS);
        }
    }

    private interface Task {
        void run() throws IOException;
    }

    /** Writes so many bytes, taken from a buffer again and again. */
    void write(ByteBuffer source, long bytes) throws IOException {
        for (long left = bytes; left > 0; ) {
            int count = file.write(source.clear().limit((int) Math.min(left, source.capacity())), position);
            position += count;
            left -= count;
        }
        if (sync == SyncMode.ALWAYS) {
            file.force(false);
        }
        if (position >= fileBytes) {
            roll();
        }
    }

    private void roll() throws IOException {
        FileChannel full = file;
        file = open(++number);
        position = 0;
        if (sync == SyncMode.INTERVAL) {
            unforced.add(full);
        } else {
            full.close();
        }
        Path oldest = directory.resolve(Long.toString(number - files));
        background.execute(() -> orExit(() -> Files.deleteIfExists(oldest)));
    }

    private void forceAll() throws IOException {
        for (FileChannel full = unforced.poll(); full != null; full = unforced.poll()) {
            full.force(false);
            full.close();
        }
        file.force(false);
    }

    private FileChannel open(long name) throws IOException {
        return FileChannel.open(
                directory.resolve(Long.toString(name)), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    }

    private static void orExit(Task task) {
        try {
            task.run();
        } catch (IOException e) {
            Output.error("the floor cannot store: " + Text.reason(e));
            Runtime.getRuntime().halt(1);
        }
    }
}
