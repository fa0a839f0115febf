package io.workerbridge.tools.worker.onnx;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import com.google.protobuf.ByteString;
import com.google.protobuf.UnknownFieldSet;
import java.nio.ByteBuffer;
import java.util.stream.Stream;

/** Small ONNX models, written field by field. The numbers are those of onnx.proto. */
final class TestModels {
    static final int FLOAT = 1;
    static final int UINT16 = 4;
    static final int INT64 = 7;
    static final int STRING = 8;
    static final int BOOL = 9;

    private TestModels() {}

    /** Inputs x and y, and outputs x + y and x - y. */
    static byte[] sumAndDifference(String... dimensions) {
        return model(
                node("Add", "x y", "sum"),
                node("Sub", "x y", "difference"),
                input("x", FLOAT, dimensions),
                input("y", FLOAT, dimensions),
                output("sum", FLOAT, dimensions),
                output("difference", FLOAT, dimensions));
    }

    static byte[] model(ByteString... parts) {
        ByteString graph = Stream.of(parts).reduce(message(2, "graph"), ByteString::concat);
        return message(1, 8, 7, graph, 8, message(2, 14), 8, message(1, "ai.onnx.ml", 2, 1))
                .toByteArray();
    }

    static ByteString node(String operator, String inputs, String outputs, ByteString... more) {
        Stream<ByteString> ends = Stream.concat(
                Stream.of(inputs.split(" ")).map(name -> message(1, name)),
                Stream.of(outputs.split(" ")).map(name -> message(2, name)));
        return message(1, Stream.concat(ends, Stream.of(more)).reduce(message(4, operator), ByteString::concat));
    }

    static ByteString attribute(String name, int value) {
        return message(5, message(1, name, 3, value, 20, 2));
    }

    static ByteString input(String name, int type, String... dimensions) {
        return message(11, tensor(name, type, dimensions));
    }

    static ByteString output(String name, int type, String... dimensions) {
        return message(12, tensor(name, type, dimensions));
    }

    static ByteString scalar(String name, long value) {
        return message(5, message(2, INT64, 8, name, 9, ByteString.copyFrom(longs(value))));
    }

    static ByteString constant(String name, long... values) {
        return message(5, message(1, values.length, 2, INT64, 8, name, 9, ByteString.copyFrom(longs(values))));
    }

    /** Two floats that lie in a file of their own. */
    static ByteString external(String name, String location) {
        return message(5, message(1, 2, 2, FLOAT, 8, name, 13, message(1, "location", 2, location), 14, 1));
    }

    /** A protobuf message, from field numbers and values in turn. */
    static ByteString message(Object... fields) {
        UnknownFieldSet.Builder message = UnknownFieldSet.newBuilder();
        for (int i = 0; i < fields.length; i += 2) {
            Object value = fields[i + 1] instanceof String text ? ByteString.copyFromUtf8(text) : fields[i + 1];
            UnknownFieldSet.Field.Builder field = UnknownFieldSet.Field.newBuilder();
            message.mergeField(
                    (Integer) fields[i],
                    (value instanceof Integer number
                                    ? field.addVarint(number)
                                    : field.addLengthDelimited((ByteString) value))
                            .build());
        }
        return message.build().toByteString();
    }

    static float[] floats(byte[] bytes) {
        float[] values = new float[bytes.length / Float.BYTES];
        ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN).asFloatBuffer().get(values);
        return values;
    }

    static byte[] bytes(float... values) {
        ByteBuffer bytes = ByteBuffer.allocate(values.length * Float.BYTES).order(LITTLE_ENDIAN);
        bytes.asFloatBuffer().put(values);
        return bytes.array();
    }

    static byte[] longs(long... values) {
        ByteBuffer bytes = ByteBuffer.allocate(values.length * Long.BYTES).order(LITTLE_ENDIAN);
        bytes.asLongBuffer().put(values);
        return bytes.array();
    }

    private static ByteString tensor(String name, int type, String... dimensions) {
        ByteString shape = Stream.of(dimensions)
                .map(size -> message(1, size.matches("\\d+") ? message(1, Integer.parseInt(size)) : message(2, size)))
                .reduce(ByteString.EMPTY, ByteString::concat);
        return message(1, name, 2, message(1, message(1, type, 2, shape)));
    }

    /** y = x + w, where w is two floats in a file of their own. */
    static byte[] plusWeights(String location) {
        return model(
                node("Add", "x w", "y"),
                external("w", location),
                input("x", FLOAT, "n", "2"),
                output("y", FLOAT, "n", "2"));
    }

    /** Given n, it goes n times round a Loop and gives 7. */
    static byte[] loop() {
        ByteString body = Stream.of(
                        node("Identity", "going", "on"),
                        node("Identity", "before", "after"),
                        input("turn", INT64),
                        input("going", BOOL),
                        input("before", INT64),
                        output("on", BOOL),
                        output("after", INT64))
                .reduce(message(2, "body"), ByteString::concat);
        return model(
                node("Loop", "n  seven", "y", message(5, message(1, "body", 6, body, 20, 5))),
                scalar("seven", 7),
                input("n", INT64, "1"),
                output("y", INT64));
    }
}
