package io.workerbridge.tools.worker.onnx;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.SortedSet;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** Finds the files in which a model keeps weights. The numbers are the fields of {@code onnx.proto}. */
final class ExternalData {
    private static final int MAX_DEPTH = 100;
    private static final int MAX_TEXT_BYTES = 4096;
    private static final int EXTERNAL_DATA = 13;
    private static final int DATA_LOCATION = 14;

    private enum Message {
        MODEL,
        FUNCTION,
        GRAPH,
        NODE,
        ATTRIBUTE,
        SPARSE_TENSOR,
        TENSOR
    }

    /** The fields that can lead to a tensor. */
    private static final Map<Message, Map<Integer, Message>> FIELDS = Map.of(
            Message.MODEL, Map.of(7, Message.GRAPH, 25, Message.FUNCTION),
            Message.FUNCTION, Map.of(7, Message.NODE, 11, Message.ATTRIBUTE),
            Message.GRAPH, Map.of(1, Message.NODE, 5, Message.TENSOR, 15, Message.SPARSE_TENSOR),
            Message.NODE, Map.of(5, Message.ATTRIBUTE),
            Message.ATTRIBUTE,
                    Map.of(
                            5,
                            Message.TENSOR,
                            10,
                            Message.TENSOR,
                            6,
                            Message.GRAPH,
                            11,
                            Message.GRAPH,
                            22,
                            Message.SPARSE_TENSOR,
                            23,
                            Message.SPARSE_TENSOR),
            Message.SPARSE_TENSOR, Map.of(1, Message.TENSOR, 2, Message.TENSOR));

    private final SortedSet<String> locations = new TreeSet<>();
    private final InputStream in;
    private long position;

    private ExternalData(InputStream in) {
        this.in = in;
    }

    /** For a malformed file it gives what it found before the error, which ONNX Runtime will report. */
    static SortedSet<String> locations(Path model) throws IOException {
        try (InputStream in = new BufferedInputStream(Files.newInputStream(model))) {
            ExternalData finder = new ExternalData(in);
            try {
                finder.search(Message.MODEL, Files.size(model), 0);
            } catch (EOFException e) {
                // It is cut short, or no protobuf at all.
            }
            return finder.locations;
        }
    }

    private void search(Message message, long end, int depth) throws IOException {
        String location = null;
        boolean isExternal = false;
        while (position < end) {
            long tag = readVarint();
            int field = (int) (tag >>> 3);
            boolean isNested = (tag & 7) == 2 && depth < MAX_DEPTH;
            Message inner = FIELDS.getOrDefault(message, Map.of()).get(field);
            if (isNested && inner != null) {
                search(inner, readEnd(end), depth + 1);
            } else if (isNested && message == Message.TENSOR && field == EXTERNAL_DATA) {
                String value = readLocation(readEnd(end));
                location = value != null ? value : location;
            } else if (message == Message.TENSOR && tag == DATA_LOCATION << 3) {
                isExternal = readVarint() == 1;
            } else {
                skip(tag, end);
            }
        }
        if (isExternal && location != null) {
            locations.add(location);
        }
    }

    /** An entry is a key in field 1 and a value in field 2. */
    private @Nullable String readLocation(long end) throws IOException {
        Map<Long, String> texts = new HashMap<>();
        while (position < end) {
            long tag = readVarint();
            long length = readEnd(end) - position;
            if ((tag & 7) != 2 || length > MAX_TEXT_BYTES) {
                throw new EOFException();
            }
            texts.put(tag >>> 3, new String(in.readNBytes((int) length), UTF_8));
            position += length;
        }
        return "location".equals(texts.get(1L)) ? texts.get(2L) : null;
    }

    private void skip(long tag, long end) throws IOException {
        long next = switch ((int) tag & 7) {
            case 0 -> {
                readVarint();
                yield position;
            }
            case 1 -> position + Long.BYTES;
            case 2 -> readEnd(end);
            case 5 -> position + Integer.BYTES;
            default -> throw new EOFException();
        };
        in.skipNBytes(next - position);
        position = next;
    }

    /** Reads a field's length, and returns where the field ends. */
    private long readEnd(long limit) throws IOException {
        long length = readVarint();
        if (length < 0 || length > limit - position) {
            throw new EOFException();
        }
        return position + length;
    }

    private long readVarint() throws IOException {
        long value = 0;
        for (int shift = 0; shift < Long.SIZE; shift += 7) {
            int group = in.read();
            if (group < 0) {
                break;
            }
            position++;
            value |= (long) (group & 0x7F) << shift;
            if (group < 0x80) {
                return value;
            }
        }
        throw new EOFException();
    }
}
