package io.workerbridge.tools.worker.clockwork;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.protocol.Prefix;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;

/** The sizes, in bytes, that one of Clockwork's {@code .clockwork} model files gives. */
public record ClockworkFile(long inputSize, long outputSize, long pagedWeightsSize) {
    private static final int VERSION = 1;
    private static final long LARGEST_BYTES = 64 << 20;

    public static ClockworkFile read(Path file) throws IOException {
        if (Files.size(file) > LARGEST_BYTES) {
            throw foreign("it is larger than 64MiB");
        }
        ByteBuffer in = ByteBuffer.wrap(Files.readAllBytes(file)).order(LITTLE_ENDIAN);
        try {
            ClockworkFile sizes = parse(in);
            if (in.hasRemaining()) {
                throw foreign(in.remaining() + " bytes follow its end");
            }
            return sizes;
        } catch (BufferUnderflowException e) {
            throw new IOException("the file is cut short: it ends after " + in.limit() + " bytes", e);
        } catch (ArithmeticException e) {
            throw foreign("its sizes are impossible");
        }
    }

    private static ClockworkFile parse(ByteBuffer in) throws IOException {
        checkVersion(in);
        skip(in, 4L * Long.BYTES);
        for (long functions = unsigned(in); functions > 0; functions--) {
            skip(in, unsigned(in));
        }
        for (long operations = versionedCount(in); operations > 0; operations--) {
            sumOfTensors(in);
            skip(in, Integer.BYTES);
            skip(in, versionedCount(in) * (Integer.BYTES + 2 * Long.BYTES));
        }
        long inputSize = sumOfTensors(in);
        long outputSize = sumOfTensors(in);
        long pageSize = size(in);
        long pages = versionedCount(in);
        skip(in, pages * 2 * Long.BYTES);
        if (inputSize > Prefix.MAX_BODY_BYTES || outputSize > Prefix.MAX_BODY_BYTES) {
            throw foreign("its input or output is larger than 512MiB");
        }
        return new ClockworkFile(inputSize, outputSize, Math.multiplyExact(pages, pageSize));
    }

    private static long sumOfTensors(ByteBuffer in) throws IOException {
        long sum = 0;
        for (long tensors = versionedCount(in); tensors > 0; tensors--) {
            skip(in, Long.BYTES + Integer.BYTES + Long.BYTES);
            sum = Math.addExact(sum, size(in));
            skip(in, unsigned(in) * Long.BYTES + 3 * Integer.BYTES);
        }
        return sum;
    }

    private static long versionedCount(ByteBuffer in) throws IOException {
        checkVersion(in);
        return unsigned(in);
    }

    private static void checkVersion(ByteBuffer in) throws IOException {
        if (in.getInt() != VERSION) {
            throw foreign("byte " + (in.position() - Integer.BYTES) + " does not hold version " + VERSION);
        }
    }

    private static long size(ByteBuffer in) {
        long size = in.getLong();
        if (size < 0) {
            throw new ArithmeticException();
        }
        return size;
    }

    private static long unsigned(ByteBuffer in) {
        return Integer.toUnsignedLong(in.getInt());
    }

    private static void skip(ByteBuffer in, long count) {
        if (count > in.remaining()) {
            throw new BufferUnderflowException();
        }
        in.position(in.position() + (int) count);
    }

    private static IOException foreign(String evidence) {
        return new IOException("not a Clockwork model file: " + evidence);
    }
}
