package io.workerbridge.journal.recovery;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.SegmentEnd;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.agrona.BufferUtil;
import org.agrona.CloseHelper;

/**
 * Makes sure that what an earlier run wrote is on the disk. After an fsync has failed, Linux keeps the pages, calls
 * them clean, and lets every later fsync succeed. On ext4 even writing them again in place does not help. So the disk
 * itself is read, and a file that it does not have is written anew.
 */
final class Resync {
    private static final int BLOCK = 64 << 10;
    private static final int CHUNK = 1 << 20;

    private enum Verdict {
        ON_DISK,
        NOT_ON_DISK,
        UNKNOWN
    }

    private Resync() {}

    /** Syncs a file, and makes sure of the bytes from one position to another. */
    static void ensure(Disk disk, Path path, long from, long to) throws IOException {
        try (DiskFile file = disk.openToRead(path)) {
            Verdict verdict = judge(disk, file, from, to);
            if (verdict == Verdict.NOT_ON_DISK) {
                JournalErrors.LOG.warn("writing {} anew, since an earlier write did not reach the disk", path);
            }
            // On a full disk, start anyway unless the file is known to differ from the disk.
            if (verdict == Verdict.NOT_ON_DISK || (verdict == Verdict.UNKNOWN && disk.usableBytes(path) > to + CHUNK)) {
                replace(disk, file, to);
            }
        }
    }

    private static Verdict judge(Disk disk, DiskFile file, long from, long to) {
        try {
            file.force();
        } catch (IOException e) {
            return Verdict.NOT_ON_DISK;
        }
        if (from >= to) {
            return Verdict.ON_DISK;
        }
        ByteBuffer cached = ByteBuffer.allocate(CHUNK);
        ByteBuffer unaligned = ByteBuffer.allocateDirect(CHUNK + BLOCK);
        ByteBuffer stored = unaligned.alignedSlice(BLOCK).slice(0, CHUNK);
        try (DiskFile direct = disk.openPastCache(file.path())) {
            for (long at = from / BLOCK * BLOCK; at < to; at += CHUNK) {
                if (!direct.readOnce(at, stored.clear())
                        .flip()
                        .equals(file.read(at, cached.clear()).flip())) {
                    return Verdict.NOT_ON_DISK;
                }
            }
            return Verdict.ON_DISK;
        } catch (IOException | UnsupportedOperationException e) {
            return Verdict.UNKNOWN;
        } finally {
            BufferUtil.free(unaligned);
        }
    }

    private static void replace(Disk disk, DiskFile old, long end) throws IOException {
        Path draft = old.path().resolveSibling(old.path().getFileName() + ".new");
        try (DiskFile copy = disk.create(draft)) {
            ByteBuffer bytes = ByteBuffer.allocate(CHUNK);
            for (long at = 0; at < end; at += CHUNK) {
                copy.write(at, old.read(at, bytes.clear()).flip());
            }
            new SegmentEnd(SegmentEnd.UNKNOWN, end).applyTo(copy);
            copy.force();
        } catch (IOException e) {
            CloseHelper.quietClose(() -> disk.delete(draft));
            throw e;
        }
        disk.rename(draft, old.path());
        disk.force(requireNonNull(draft.getParent()));
    }
}
