package io.workerbridge.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.List;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Reads a proto2 message in one pass and then gives its fields by number, allocating only for strings and lists. As in
 * any protobuf parser, unknown fields are ignored and a field with the wrong wire type counts as absent.
 */
public final class HeaderReader {
    /** Far more than any real message has, and few enough that a hostile one cannot exhaust the heap. */
    static final int MAX_LIST_SIZE = 1 << 18;

    private static final int FIELDS = 16;
    private static final int FIRST_EXTENSION = 100;
    private static final int SLOTS = FIELDS + 2;

    private final long[] values = new long[SLOTS];
    private final int[] wireTypes = new int[SLOTS];
    private int present;
    private byte[] bytes = new byte[0];
    private int start;
    private int end;
    private @Nullable HeaderReader nested;

    // The field that was last stepped over. A delimited one has its offset and length packed in the value.
    private int position;
    private int field;
    private int wireType;
    private long value;

    /** Turns one nested message into a value. */
    interface Parser<T> {
        T parse(HeaderReader message) throws ProtocolException;
    }

    public HeaderReader parse(byte[] message, int offset, int length) throws ProtocolException {
        bytes = message;
        start = offset;
        end = offset + length;
        present = 0;
        for (position = start; position < end; ) {
            step();
            int slot = slot(field);
            if (slot >= 0) {
                present |= 1 << slot;
                values[slot] = value;
                wireTypes[slot] = wireType;
            }
        }
        return this;
    }

    int int32(int number) throws ProtocolException {
        return (int) required(number, HeaderWriter.VARINT);
    }

    int uint32(int number) throws ProtocolException {
        return Unsigned.fromWire32(required(number, HeaderWriter.VARINT));
    }

    long uint64(int number) throws ProtocolException {
        return Unsigned.fromWire(required(number, HeaderWriter.VARINT));
    }

    long fixed64(int number) throws ProtocolException {
        return Unsigned.fromWire(required(number, HeaderWriter.FIXED64));
    }

    String string(int number) throws ProtocolException {
        long span = required(number, HeaderWriter.DELIMITED);
        return new String(bytes, offsetOf(span), lengthOf(span), UTF_8);
    }

    /** All 64 bits of an optional field, or 0. */
    long optionalVarint(int number) {
        return has(number, HeaderWriter.VARINT) ? values[slot(number)] : 0;
    }

    /** All 64 bits of an optional field, or 0. */
    long optionalFixed64(int number) {
        return has(number, HeaderWriter.FIXED64) ? values[slot(number)] : 0;
    }

    String optionalString(int number) throws ProtocolException {
        return has(number, HeaderWriter.DELIMITED) ? string(number) : "";
    }

    /** A nested message, valid until the next is asked for. */
    HeaderReader message(int number) throws ProtocolException {
        return nested(required(number, HeaderWriter.DELIMITED));
    }

    <T> List<T> messages(int number, Parser<T> parser) throws ProtocolException {
        List<T> list = new ArrayList<>();
        for (position = start; position < end; ) {
            step();
            if (field == number && wireType == HeaderWriter.DELIMITED) {
                add(list, parser.parse(nested(value)));
            }
        }
        return list;
    }

    List<Integer> uint32s(int number) throws ProtocolException {
        return varints(number, Unsigned::fromWire32);
    }

    List<Long> uint64s(int number) throws ProtocolException {
        return varints(number, Unsigned::fromWire);
    }

    private <T> List<T> varints(int number, LongFunction<T> convert) throws ProtocolException {
        if ((present & 1 << number) == 0) {
            return List.of();
        }
        List<T> list = new ArrayList<>();
        for (position = start; position < end; ) {
            step();
            if (field == number && wireType == HeaderWriter.VARINT) {
                add(list, convert.apply(value));
            } else if (field == number && wireType == HeaderWriter.DELIMITED) {
                int packedEnd = position;
                for (position = offsetOf(value); position < packedEnd; ) {
                    add(list, convert.apply(varint(packedEnd)));
                }
            }
        }
        return list;
    }

    private <T> void add(List<T> list, T item) throws ProtocolException {
        if (list.size() == MAX_LIST_SIZE) {
            throw new ProtocolException("header field " + field + " has more than " + MAX_LIST_SIZE + " items");
        }
        list.add(item);
    }

    private HeaderReader nested(long span) throws ProtocolException {
        if (nested == null) {
            nested = new HeaderReader();
        }
        return nested.parse(bytes, offsetOf(span), lengthOf(span));
    }

    private boolean has(int number, int expectedWireType) {
        int slot = slot(number);
        return (present & 1 << slot) != 0 && wireTypes[slot] == expectedWireType;
    }

    private long required(int number, int expectedWireType) throws ProtocolException {
        if (!has(number, expectedWireType)) {
            throw new ProtocolException("the header lacks required field " + number);
        }
        return values[slot(number)];
    }

    private void step() throws ProtocolException {
        long tag = varint(end);
        field = (int) (tag >>> 3);
        wireType = (int) tag & 7;
        if (tag >>> Integer.SIZE != 0 || field == 0) {
            throw new ProtocolException("the header is not protobuf: bad field number");
        }
        switch (wireType) {
            case HeaderWriter.VARINT -> value = varint(end);
            case HeaderWriter.FIXED64 -> value = (long) HeaderWriter.LONGS.get(bytes, skip(Long.BYTES));
            case HeaderWriter.FIXED32 -> skip(Integer.BYTES);
            case HeaderWriter.DELIMITED -> {
                long length = varint(end);
                value = (long) skip(length) << Integer.SIZE | length;
            }
            default -> throw new ProtocolException("the header is not protobuf: wire type " + wireType);
        }
    }

    private int skip(long count) throws ProtocolException {
        if (count < 0 || count > end - position) {
            throw new ProtocolException("the header ends inside field " + field);
        }
        int from = position;
        position += (int) count;
        return from;
    }

    private long varint(int limit) throws ProtocolException {
        long result = 0;
        for (int shift = 0; shift < Long.SIZE && position < limit; shift += 7) {
            byte next = bytes[position++];
            result |= (next & 0x7FL) << shift;
            if (next >= 0) {
                return result;
            }
        }
        throw new ProtocolException("the header is not protobuf: a number does not end");
    }

    private static int slot(int number) {
        if (number < FIELDS) {
            return number;
        }
        return number == FIRST_EXTENSION || number == FIRST_EXTENSION + 1 ? number - FIRST_EXTENSION + FIELDS : -1;
    }

    private static int offsetOf(long span) {
        return (int) (span >>> Integer.SIZE);
    }

    private static int lengthOf(long span) {
        return (int) span;
    }
}
