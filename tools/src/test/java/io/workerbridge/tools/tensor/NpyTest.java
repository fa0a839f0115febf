package io.workerbridge.tools.tensor;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

class NpyTest {
    @Property(tries = 200, seed = "15")
    void anArraySurvivesItsFileAndNoPartOfTheFilePassesForIt(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        ElementType type = ElementType.values()[random.nextInt(ElementType.values().length)];
        List<Long> shape = random.longs(random.nextInt(4), 0, 5).boxed().toList();
        byte[] data = new byte[(int) Tensor.elements(shape) * type.bytes()];
        random.nextBytes(data);
        Tensor tensor = new Tensor(type, shape, ByteBuffer.wrap(data));

        byte[] file = Npy.encode(tensor);

        assertThat((file.length - data.length) % 64).isZero();
        assertThat(Npy.decode(file)).isEqualTo(tensor);
        assertThatThrownBy(() -> Npy.decode(Arrays.copyOf(file, random.nextInt(file.length))))
                .isInstanceOf(IOException.class);
    }

    @Test
    void aTransposedBigEndianArrayIsPutInOrder() throws IOException {
        Tensor tensor = Npy.decode(
                file("{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3), }", "\0\1\0\4\0\2\0\5\0\3\0\6"));
        assertThat(tensor.data()).isEqualTo(ByteBuffer.wrap("\1\0\2\0\3\0\4\0\5\0\6\0".getBytes(ISO_8859_1)));
    }

    @Test
    void anArrayOfObjectsIsRefused() {
        assertThatThrownBy(() -> Npy.decode(file("{'descr': '|O', 'fortran_order': False, 'shape': (1,), }", "pickle")))
                .hasMessageContaining("not an array of plain numbers");
    }

    private static byte[] file(String header, String data) {
        return ("\223NUMPY\1\0" + (char) header.length() + "\0" + header + data).getBytes(ISO_8859_1);
    }
}
