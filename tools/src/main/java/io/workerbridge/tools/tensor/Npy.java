package io.workerbridge.tools.tensor;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;

/** Numpy's format for one array. */
public final class Npy {
    private static final byte[] MAGIC = {(byte) 0x93, 'N', 'U', 'M', 'P', 'Y'};
    private static final int ALIGNMENT = 64;
    private static final Pattern TYPE = Pattern.compile("'descr': *'([<>|=])(\\w+)'");
    private static final Pattern SHAPE = Pattern.compile("'shape': *\\(([\\dL, ]*)\\)");
    private static final Pattern BY_COLUMNS = Pattern.compile("'fortran_order': *True");
    private static final Pattern SIZE = Pattern.compile("\\d{1,18}");

    private Npy() {}

    public static boolean isNpy(byte[] file) {
        return file.length >= MAGIC.length && Arrays.equals(file, 0, MAGIC.length, MAGIC, 0, MAGIC.length);
    }

    public static Tensor decode(byte[] file) throws IOException {
        if (!isNpy(file)) {
            throw new IOException("it is not a .npy file; write it with numpy.save");
        }
        ByteBuffer bytes = ByteBuffer.wrap(file).order(LITTLE_ENDIAN);
        String header = readHeader(bytes).replace('"', '\'');
        Matcher code = TYPE.matcher(header);
        Matcher sizes = SHAPE.matcher(header);
        Optional<ElementType> known = code.find()
                ? Stream.of(ElementType.values())
                        .filter(type -> type.numpyCode.equals(code.group(2)))
                        .findFirst()
                : Optional.empty();
        if (known.isEmpty() || !sizes.find()) {
            throw new IOException("it is not an array of plain numbers: " + Text.brief(header.strip()));
        }
        ElementType type = known.get();
        List<Long> shape = SIZE.matcher(sizes.group(1))
                .results()
                .map(size -> Long.valueOf(size.group()))
                .toList();
        if (bytes.remaining() % type.bytes() != 0 || bytes.remaining() / type.bytes() != Tensor.elements(shape)) {
            throw new IOException(
                    "its " + bytes.remaining() + " bytes of data are not a " + type.label() + " " + shape);
        }
        Tensor stored = new Tensor(type, shape, bytes.slice());
        boolean bigEndian = code.group(1).equals(">");
        boolean byColumns = BY_COLUMNS.matcher(header).find();
        return bigEndian || byColumns ? reorder(stored, bigEndian, byColumns) : stored;
    }

    /** The .npy files in a .npz file, by name and in order. */
    public static Map<String, byte[]> unzip(byte[] file) throws IOException {
        Map<String, byte[]> arrays = new LinkedHashMap<>();
        int remainingBytes = Prefix.MAX_BODY_BYTES;
        try (ZipInputStream zip = new ZipInputStream(new ByteArrayInputStream(file))) {
            for (ZipEntry entry = zip.getNextEntry(); entry != null; entry = zip.getNextEntry()) {
                byte[] array = zip.readNBytes(remainingBytes + 1);
                remainingBytes -= array.length;
                if (remainingBytes < 0) {
                    throw new IOException("its arrays come to more than 512MiB");
                }
                arrays.put(entry.getName(), array);
            }
        }
        if (arrays.isEmpty()) {
            throw new IOException("it has no arrays; write it with numpy.savez");
        }
        return arrays;
    }

    public static byte[] encode(Tensor tensor) {
        String header = "{'descr': '" + (tensor.type().bytes() == 1 ? '|' : '<') + tensor.type().numpyCode
                + "', 'fortran_order': False, 'shape': ("
                + tensor.shape().stream().map(size -> size + ",").collect(joining(" ")) + "), }";
        int before = MAGIC.length + 2 + Short.BYTES;
        header += " ".repeat(Math.floorMod(-(before + header.length() + 1), ALIGNMENT)) + "\n";
        return ByteBuffer.allocate(before + header.length() + tensor.data().limit())
                .order(LITTLE_ENDIAN)
                .put(MAGIC)
                .put(new byte[] {1, 0})
                .putShort((short) header.length())
                .put(header.getBytes(US_ASCII))
                .put(tensor.data().duplicate())
                .array();
    }

    private static String readHeader(ByteBuffer bytes) throws IOException {
        try {
            boolean isFirstVersion = (bytes.position(MAGIC.length).getShort() & 0xFF) == 1;
            int length = isFirstVersion ? Short.toUnsignedInt(bytes.getShort()) : bytes.getInt();
            String header = UTF_8.decode(bytes.slice(bytes.position(), length)).toString();
            bytes.position(bytes.position() + length);
            return header;
        } catch (BufferUnderflowException | IndexOutOfBoundsException e) {
            throw new IOException("it ends inside its header", e);
        }
    }

    /** Numpy saves a transposed array as it lies in memory, with the first dimension running fastest. */
    private static Tensor reorder(Tensor stored, boolean bigEndian, boolean byColumns) {
        int width = stored.type().bytes();
        byte[] data = new byte[stored.data().limit()];
        for (int index = 0; index < data.length / width; index++) {
            int from = (byColumns ? columnIndex(index, stored.shape()) : index) * width;
            for (int i = 0; i < width; i++) {
                data[index * width + i] = stored.data().get(from + (bigEndian ? width - 1 - i : i));
            }
        }
        return new Tensor(stored.type(), stored.shape(), ByteBuffer.wrap(data));
    }

    private static int columnIndex(int rowIndex, List<Long> shape) {
        long index = 0;
        long rest = rowIndex;
        for (int axis = shape.size() - 1; axis >= 0; axis--) {
            index = index * shape.get(axis) + rest % shape.get(axis);
            rest /= shape.get(axis);
        }
        return (int) index;
    }
}
