package io.workerbridge.tools.worker.onnx;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.ByteArrayOutputStream;
import java.util.stream.Stream;

/** A model of one operator, to warm up with. The numbers are the fields of {@code onnx.proto}. */
final class TinyModel {
    private TinyModel() {}

    /** From batches of {@code floats} numbers, which must be from 128 to 16,383, to as many. */
    static byte[] relu(int floats) {
        byte[] width = {8, (byte) (floats | 0x80), (byte) (floats >> 7)};
        byte[] shape = field(2, field(1, text(2, "batch")), field(1, width));
        byte[] floatTensor = field(2, field(1, number(1, 1), shape));
        byte[] node = field(1, text(1, "x"), text(2, "y"), text(4, "Relu"));
        byte[] graph = field(
                7, node, text(2, "g"), field(11, text(1, "x"), floatTensor), field(12, text(1, "y"), floatTensor));
        return join(number(1, 8), graph, field(8, number(2, 13)));
    }

    private static byte[] number(int field, int value) {
        return new byte[] {(byte) (field << 3), (byte) value};
    }

    private static byte[] text(int field, String value) {
        return field(field, value.getBytes(US_ASCII));
    }

    private static byte[] field(int field, byte[]... parts) {
        byte[] content = join(parts);
        return join(new byte[] {(byte) (field << 3 | 2), (byte) content.length}, content);
    }

    private static byte[] join(byte[]... parts) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        Stream.of(parts).forEach(bytes::writeBytes);
        return bytes.toByteArray();
    }
}
