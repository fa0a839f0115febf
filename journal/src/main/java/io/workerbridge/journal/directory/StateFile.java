package io.workerbridge.journal.directory;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Arrays;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/**
 * A small record that is rewritten in place, so that a full disk cannot stop it, and kept twice, so that a torn write
 * or a flipped bit cannot lose it. Each half of the file holds the magic, a checksum, the format version, a length and
 * the record. Later formats must keep that envelope, so that this one can tell that they are newer.
 */
public final class StateFile implements AutoCloseable {
    public static final int FORMAT_VERSION = 2;

    private static final long MAGIC =
            ByteBuffer.wrap("WBRIDGE\n".getBytes(US_ASCII)).order(LITTLE_ENDIAN).getLong();
    private static final int CHECKSUM = 8;
    private static final int VERSION = 12;
    private static final int LENGTH = 16;
    private static final int RECORD = 20;
    private static final int PAGE = 4096;
    private static final int LARGEST_FILE = 64 << 20;

    /** A record, and the journal format that it was written in. */
    public record Contents(int format, ByteBuffer record) {}

    private final DiskFile file;
    private final long half;

    public StateFile(Disk disk, Path path) throws IOException {
        BasicFileAttributes attributes = disk.stat(path);
        half = attributes == null ? 0 : attributes.size() / 2;
        file = disk.openToWrite(path);
    }

    /** Stores a record so that it survives a power cut, and in place if it can, since the disk may be full. */
    static void store(Disk disk, Path path, ByteBuffer record, int growthBytes) throws IOException {
        if (disk.exists(path)) {
            try (StateFile file = new StateFile(disk, path)) {
                if (file.fits(record)) {
                    file.writeAndForce(record);
                    return;
                }
            }
        }
        create(disk, path, record, growthBytes);
    }

    /** Makes or replaces the file in one step, with space for the record to grow. */
    private static void create(Disk disk, Path path, ByteBuffer record, int growthBytes) throws IOException {
        byte[] copy = withHeader(record);
        byte[] half = Arrays.copyOf(copy, (copy.length + growthBytes + PAGE - 1) / PAGE * PAGE);
        Path draft = path.resolveSibling(path.getFileName() + ".new");
        try (DiskFile file = disk.create(draft)) {
            file.truncate(0);
            file.write(0, ByteBuffer.wrap(half));
            file.write(half.length, ByteBuffer.wrap(half));
            file.force();
        }
        disk.rename(draft, path);
        disk.force(requireNonNull(path.toAbsolutePath().getParent()));
    }

    /** The first whole copy of the record, or null if there is none. */
    public static @Nullable Contents read(Disk disk, Path path) throws IOException {
        try (DiskFile file = disk.openToRead(path)) {
            return read(file);
        } catch (NoSuchFileException e) {
            return null;
        }
    }

    public static @Nullable Contents read(DiskFile file) throws IOException {
        Path path = file.path();
        long size = file.size();
        if (size > LARGEST_FILE) {
            return null;
        }
        // A reader beside the writer may catch both copies in mid-write, but not time after time.
        for (int attempt = 0; attempt < 3; attempt++) {
            ByteBuffer bytes = file.read(0, (int) size);
            int half = bytes.limit() / 2;
            Contents contents = open(path, bytes.slice(0, bytes.limit()));
            contents = contents != null ? contents : open(path, bytes.slice(half, half));
            if (contents != null) {
                return contents;
            }
        }
        return null;
    }

    /** Whether the file, whoever last wrote to it, holds a record. */
    public boolean holds(ByteBuffer record) throws IOException {
        return new Contents(FORMAT_VERSION, record).equals(read(file));
    }

    private boolean fits(ByteBuffer record) {
        return half % PAGE == 0 && RECORD + record.remaining() <= half;
    }

    /** Writes a record that fits in one sector, and so cannot be torn. */
    public void write(ByteBuffer record) throws IOException {
        byte[] copy = withHeader(record);
        writeAt(0, copy);
        writeAt(half, copy);
    }

    /** Writes a record of any size so that one whole copy is on the disk at every instant. */
    private void writeAndForce(ByteBuffer record) throws IOException {
        byte[] copy = withHeader(record);
        // The copy that a reader would use now is overwritten last.
        long inUse = open(file.path(), file.read(0, (int) half)) != null ? 0 : half;
        writeAt(half - inUse, copy);
        force();
        writeAt(inUse, copy);
        force();
    }

    public void force() throws IOException {
        file.force();
    }

    @Override
    public void close() {
        file.close();
    }

    private void writeAt(long position, byte[] bytes) throws IOException {
        file.write(position, ByteBuffer.wrap(bytes));
    }

    private static byte[] withHeader(ByteBuffer record) {
        ByteBuffer copy = ByteBuffer.allocate(RECORD + record.remaining()).order(LITTLE_ENDIAN);
        copy.putLong(MAGIC)
                .putInt(0)
                .putInt(FORMAT_VERSION)
                .putInt(record.remaining())
                .put(record.duplicate());
        return copy.putInt(CHECKSUM, checksum(copy, copy.limit())).array();
    }

    private static @Nullable Contents open(Path path, ByteBuffer copy) {
        copy.order(LITTLE_ENDIAN);
        if (copy.limit() < RECORD || copy.getLong(0) != MAGIC) {
            return null;
        }
        int length = copy.getInt(LENGTH);
        if (length < 0 || length > copy.limit() - RECORD || copy.getInt(CHECKSUM) != checksum(copy, RECORD + length)) {
            return null;
        }
        int format = copy.getInt(VERSION);
        if (format < 1 || format > FORMAT_VERSION) {
            throw JournalErrors.failure(path + " has journal format " + format + ", and this release reads"
                    + " formats up to " + FORMAT_VERSION + "; use the newer release that wrote it");
        }
        return new Contents(format, copy.slice(RECORD, length).order(LITTLE_ENDIAN));
    }

    private static int checksum(ByteBuffer copy, int end) {
        CRC32C checksum = new CRC32C();
        checksum.update(copy.slice(VERSION, end - VERSION));
        return (int) checksum.getValue();
    }
}
