package io.workerbridge.tools.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RatioTest {
    private final Random random = new Random(1);

    @Test
    void isTheGeometricMeanWithTheExtremes() {
        Ratio ratio = Ratio.of(List.of(2.0, 80.0), List.of(1.0, 10.0), figure -> figure);

        assertThat(ratio.describe()).isEqualTo("4.00x (turns: 2.00x to 8.00x)");
        assertThat(ratio.verdict("a")).contains("within the noise", "all turns agree");
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 8, 30})
    void equalSidesAreToldApartAboutOnceInAHundred(int turns) {
        assertThat(timesToldApart(turns, 1)).isBetween(10L, 35L);
    }

    @Test
    void aDifferenceWellBeyondTheNoiseIsNearlyAlwaysFound() {
        assertThat(timesToldApart(8, 1.4)).isGreaterThan(1950);
    }

    private long timesToldApart(int turns, double factor) {
        return IntStream.range(0, 2000)
                .filter(run -> !Ratio.of(noisy(turns, factor), noisy(turns, 1), figure -> figure)
                        .isWithinNoise())
                .count();
    }

    private List<Double> noisy(int turns, double centre) {
        return Stream.generate(() -> centre * Math.exp(0.1 * random.nextGaussian()))
                .limit(turns)
                .toList();
    }
}
