package io.workerbridge.tools.worker.runtime;

import io.workerbridge.support.Log;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.CRC32C;

/**
 * The log of registered models. Each record is its length, a CRC32C, and a range of ids with their model.
 * A later record for the same ids replaces an earlier one.
 */
final class CatalogueFile implements AutoCloseable {
    private static final Log LOG = Log.of(CatalogueFile.class);
    private static final int FORMAT = 1;
    private static final int FRAMING = 2 * Integer.BYTES;

    /** Models with consecutive ids, all alike. */
    record Registration(int firstId, int copies, Model model) {}

    private final RandomAccessFile file;
    private final List<Registration> restored = new ArrayList<>();
    private long end;

    CatalogueFile(Path directory, boolean restores) throws IOException {
        Path path = directory.resolve("catalogue");
        DurableFiles.createIfMissing(path);
        if (restores) {
            restore(path);
        }
        file = new RandomAccessFile(path.toFile(), "rw");
        if (!restores) {
            file.setLength(0);
            file.getFD().sync();
        }
    }

    List<Registration> restored() {
        return restored;
    }

    /** Returns once the record is on the disk, so that no result can promise a model that a restart forgets. */
    void append(Registration registration) throws IOException {
        byte[] content = encode(registration);
        byte[] record = ByteBuffer.allocate(FRAMING + content.length)
                .putInt(content.length)
                .putInt(checksum(content, 0, content.length))
                .put(content)
                .array();
        file.setLength(end);
        file.seek(end);
        file.write(record);
        file.getFD().sync();
        end += record.length;
    }

    @Override
    public void close() throws IOException {
        file.close();
    }

    private void restore(Path path) throws IOException {
        byte[] bytes = Files.readAllBytes(path);
        ByteBuffer view = ByteBuffer.wrap(bytes);
        long skipped = 0;
        for (int at = 0; at < bytes.length; ) {
            int length = at + FRAMING <= bytes.length ? view.getInt(at) : 0;
            if (length > 0
                    && length <= bytes.length - at - FRAMING
                    && view.getInt(at + Integer.BYTES) == checksum(bytes, at + FRAMING, length)) {
                restored.add(decode(new DataInputStream(new ByteArrayInputStream(bytes, at + FRAMING, length)), path));
                at += FRAMING + length;
                end = at;
            } else {
                at++;
                skipped++;
            }
        }
        if (skipped > 0) {
            LOG.warn("{} has {} unreadable bytes; any model that they held must be loaded again", path, skipped);
        }
    }

    private static byte[] encode(Registration registration) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        Model model = registration.model();
        out.writeInt(FORMAT);
        out.writeInt(registration.firstId());
        out.writeInt(registration.copies());
        out.writeUTF(model.source());
        for (long number : List.of(model.inputSize(), model.outputSize(), model.weightsSize(), model.loadTimeNs())) {
            out.writeLong(number);
        }
        out.writeInt(model.batchSizes().size());
        for (int i = 0; i < model.batchSizes().size(); i++) {
            out.writeInt(model.batchSizes().get(i));
            out.writeLong(model.execTimesNs().get(i));
        }
        out.writeLong(model.fingerprint());
        out.writeUTF(model.layout());
        return bytes.toByteArray();
    }

    private static Registration decode(DataInputStream in, Path path) throws IOException {
        if (in.readInt() != FORMAT) {
            throw new IOException(path + " has a newer format; use the release that wrote it");
        }
        int firstId = in.readInt();
        int copies = in.readInt();
        List<Integer> sizes = new ArrayList<>();
        List<Long> times = new ArrayList<>();
        Model model = new Model(in.readUTF(), in.readLong(), in.readLong(), in.readLong(), in.readLong(), sizes, times);
        for (int count = in.readInt(); count > 0; count--) {
            sizes.add(in.readInt());
            times.add(in.readLong());
        }
        return new Registration(
                firstId, copies, in.available() > 0 ? model.withContents(in.readLong(), in.readUTF()) : model);
    }

    private static int checksum(byte[] bytes, int offset, int length) {
        CRC32C checksum = new CRC32C();
        checksum.update(bytes, offset, length);
        return (int) checksum.getValue();
    }
}
