package io.workerbridge.journal.disk;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.MappedByteBuffer;
import java.nio.file.Path;
import org.agrona.BufferUtil;

/** Part of a file, mapped only so that a range of it can be synced. Java has no other call that does so. */
public record SyncWindow(Path path, Disk.Watcher watcher, MappedByteBuffer mapping, long start)
        implements AutoCloseable {
    public boolean covers(long from, long to) {
        return start <= from && to <= start + mapping.capacity();
    }

    public void force(long from, long to) throws IOException {
        watcher.before(Disk.Call.FORCE, path, from, to - from);
        try {
            mapping.force((int) (from - start), (int) (to - from));
        } catch (UncheckedIOException e) {
            throw requireNonNull(e.getCause());
        }
    }

    @Override
    public void close() {
        BufferUtil.free(mapping);
    }
}
