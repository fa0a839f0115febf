package io.workerbridge.journal.disk;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.MappedByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import org.agrona.BufferUtil;
import org.agrona.CloseHelper;
import org.agrona.concurrent.UnsafeBuffer;
import org.jspecify.annotations.Nullable;

/** An open file of a {@link Disk}. It may have several holders, and closes when the last lets go. */
public final class DiskFile implements AutoCloseable {
    private final Path path;
    private final FileChannel channel;
    private final Disk.Watcher watcher;
    private final AtomicInteger holders = new AtomicInteger(1);

    DiskFile(Path path, FileChannel channel, Disk.Watcher watcher) {
        this.path = path;
        this.channel = channel;
        this.watcher = watcher;
    }

    public Path path() {
        return path;
    }

    /** Adds a holder, who must close it too. */
    public DiskFile share() {
        holders.incrementAndGet();
        return this;
    }

    public long size() throws IOException {
        before(Disk.Call.STAT);
        return channel.size();
    }

    /** Fills the target, stopping short only at the end of the file, and gives it. */
    public ByteBuffer read(long position, ByteBuffer target) throws IOException {
        watcher.before(Disk.Call.READ, path, position, target.remaining());
        long offset = position - target.position();
        int count = 1;
        while (count > 0 && target.hasRemaining()) {
            count = channel.read(target, offset + target.position());
        }
        return target;
    }

    /** One read only, for a file that was opened with O_DIRECT: a second would not be aligned. */
    public ByteBuffer readOnce(long position, ByteBuffer target) throws IOException {
        watcher.before(Disk.Call.READ, path, position, target.remaining());
        channel.read(target, position);
        return target;
    }

    /** A few bytes, or fewer at the end of the file, ready to be read in little-endian order. */
    public ByteBuffer read(long position, int count) throws IOException {
        return read(position, ByteBuffer.allocate(count)).flip().order(LITTLE_ENDIAN);
    }

    public void write(long position, ByteBuffer source) throws IOException {
        watcher.before(Disk.Call.WRITE, path, position, source.remaining());
        long offset = position - source.position();
        while (source.hasRemaining()) {
            channel.write(source, offset + source.position());
        }
    }

    /** Writes once at the end of a file that was opened to append, and gives the count of bytes. */
    public int append(ByteBuffer source) throws IOException {
        watcher.before(Disk.Call.WRITE, path, channel.size(), source.remaining());
        return channel.write(source);
    }

    public void truncate(long size) throws IOException {
        before(Disk.Call.RESIZE);
        channel.truncate(size);
    }

    /** Changes bytes inside the file through a mapping, so that others who have it mapped never see half a number. */
    public void changeMapped(long position, int count, Consumer<UnsafeBuffer> change) throws IOException {
        before(Disk.Call.MAP);
        MappedByteBuffer mapped = channel.map(FileChannel.MapMode.READ_WRITE, position, count);
        try {
            change.accept(new UnsafeBuffer(mapped));
        } finally {
            BufferUtil.free(mapped);
        }
    }

    public void force() throws IOException {
        before(Disk.Call.FORCE);
        channel.force(false);
    }

    /** It ends early if the file does, since mapping past the end would lengthen the file. */
    public SyncWindow syncWindow(long position, int count) throws IOException {
        long length = Math.min(count, size() - position);
        if (length <= 0) {
            throw new EOFException(path + " ends before byte " + position);
        }
        before(Disk.Call.MAP);
        return new SyncWindow(path, watcher, channel.map(FileChannel.MapMode.READ_WRITE, position, length), position);
    }

    /** A lock on a range, or null if someone else has one there. */
    public @Nullable FileLock tryLock(long position, long size, boolean shared) throws IOException {
        before(Disk.Call.LOCK);
        try {
            return channel.tryLock(position, size, shared);
        } catch (OverlappingFileLockException e) {
            return null;
        }
    }

    @Override
    public void close() {
        if (holders.decrementAndGet() == 0) {
            CloseHelper.quietClose(channel);
        }
    }

    private void before(Disk.Call call) throws IOException {
        watcher.before(call, path, 0, 0);
    }
}
