package io.workerbridge.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.workerbridge.support.LittleEndian;
import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Reads a proto2 message in one pass and then gives its fields by number, allocating only for strings and lists. As in
 * any protobuf parser, unknown fields are ignored and so is a known one with the wrong wire type.
 */
public final class HeaderReader {

    private static final int FIELDS = 16;
    private static final int FIRST_EXTENSION = 100;
    private static final int EXTENSIONS = 4;
    private static final int SLOTS = FIELDS + EXTENSIONS;

    private static final int KINDS = 3;
    private static final int START_GROUP = 3;
    private static final int END_GROUP = 4;
    private static final int MAX_GROUP_DEPTH = 100;

    /** The last value of each field with each wire type that is read: varint, fixed64 and delimited. */
    private final long[] values = new long[SLOTS * KINDS];

    private long present;
    private long repeated;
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
        repeated = 0;
        for (position = start; position < end; ) {
            step();
            int slot = slot(field, wireType);
            if (slot >= 0) {
                repeated |= present & 1L << slot;
                present |= 1L << slot;
                values[slot] = value;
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
        return has(number, HeaderWriter.VARINT) ? values[slot(number, HeaderWriter.VARINT)] : 0;
    }

    /** All 64 bits of an optional field, or 0. */
    long optionalFixed64(int number) {
        return has(number, HeaderWriter.FIXED64) ? values[slot(number, HeaderWriter.FIXED64)] : 0;
    }

    String optionalString(int number) throws ProtocolException {
        return has(number, HeaderWriter.DELIMITED) ? string(number) : "";
    }

    boolean hasMessage(int number) {
        return has(number, HeaderWriter.DELIMITED);
    }

    /** A nested message, valid until the next is asked for. */
    HeaderReader message(int number) throws ProtocolException {
        long span = required(number, HeaderWriter.DELIMITED);
        return (repeated & 1L << slot(number, HeaderWriter.DELIMITED)) == 0 ? nested(span) : merged(number);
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
        if (!has(number, HeaderWriter.VARINT) && !has(number, HeaderWriter.DELIMITED)) {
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
        if (list.size() == Prefix.MAX_LIST_ITEMS) {
            throw new ListTooLongException(field);
        }
        list.add(item);
    }

    /** Protobuf merges repeated occurrences of a nested message, as if they were one. */
    private HeaderReader merged(int number) throws ProtocolException {
        ByteArrayOutputStream whole = new ByteArrayOutputStream();
        for (position = start; position < end; ) {
            step();
            if (field == number && wireType == HeaderWriter.DELIMITED) {
                whole.write(bytes, offsetOf(value), lengthOf(value));
            }
        }
        return new HeaderReader().parse(whole.toByteArray(), 0, whole.size());
    }

    private HeaderReader nested(long span) throws ProtocolException {
        if (nested == null) {
            nested = new HeaderReader();
        }
        return nested.parse(bytes, offsetOf(span), lengthOf(span));
    }

    private boolean has(int number, int expectedWireType) {
        return (present & 1L << slot(number, expectedWireType)) != 0;
    }

    private long required(int number, int expectedWireType) throws ProtocolException {
        if (!has(number, expectedWireType)) {
            throw new ProtocolException("the header lacks required field " + number);
        }
        return values[slot(number, expectedWireType)];
    }

    private void step() throws ProtocolException {
        step(0);
        if (wireType == END_GROUP) {
            throw new ProtocolException("the header is not protobuf: a group ends that never began");
        }
    }

    private void step(int depth) throws ProtocolException {
        long tag = varint(end);
        field = (int) (tag >>> 3);
        wireType = (int) tag & 7;
        if (tag >>> Integer.SIZE != 0 || field == 0) {
            throw new ProtocolException("the header is not protobuf: bad field number");
        }
        switch (wireType) {
            case HeaderWriter.VARINT -> value = varint(end);
            case HeaderWriter.FIXED64 -> value = LittleEndian.getLong(bytes, skip(Long.BYTES));
            case HeaderWriter.FIXED32 -> skip(Integer.BYTES);
            case HeaderWriter.DELIMITED -> {
                long length = varint(end);
                value = (long) skip(length) << Integer.SIZE | length;
            }
            case START_GROUP -> skipGroup(field, depth + 1);
            case END_GROUP -> {}
            default -> throw new ProtocolException("the header is not protobuf: wire type " + wireType);
        }
    }

    private void skipGroup(int number, int depth) throws ProtocolException {
        if (depth > MAX_GROUP_DEPTH) {
            throw new ProtocolException("the header's groups are nested too deeply");
        }
        do {
            step(depth);
        } while (wireType != END_GROUP);
        if (field != number) {
            throw new ProtocolException("the header is not protobuf: group " + number + " ends as " + field);
        }
        wireType = START_GROUP;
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
        if (position < limit && bytes[position] >= 0) {
            return bytes[position++];
        }
        long result = 0;
        for (int shift = 0, at = position; shift < Long.SIZE && at < limit; shift += 7) {
            byte next = bytes[at++];
            result |= (next & 0x7FL) << shift;
            if (next >= 0) {
                position = at;
                return result;
            }
        }
        throw new ProtocolException("the header is not protobuf: a number does not end");
    }

    private static int slot(int number, int type) {
        if (type >= KINDS) {
            return -1;
        }
        if (number < FIELDS) {
            return number * KINDS + type;
        }
        return number >= FIRST_EXTENSION && number < FIRST_EXTENSION + EXTENSIONS
                ? (number - FIRST_EXTENSION + FIELDS) * KINDS + type
                : -1;
    }

    private static int offsetOf(long span) {
        return (int) (span >>> Integer.SIZE);
    }

    private static int lengthOf(long span) {
        return (int) span;
    }
}
