package io.workerbridge.tools.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerState;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class GuardFilesTest extends Cli {
    @ParameterizedTest
    @CsvSource({
        "10.1.2.3,10.1.2.3,true",
        "10.1.2.3,10.1.2.4,false",
        "10.1.2.77/23,10.1.3.255,true",
        "10.1.2.0/23,10.1.4.0,false",
        "fd00::/8,fdff::1,true",
        "::/0,10.0.0.1,false",
        "0.0.0.0/0,::1,false",
        "::ffff:10.0.0.1,10.0.0.1,true"
    })
    void anAllowListHoldsExactlyItsRanges(String range, String peer, boolean allowed) throws IOException {
        assertThat(AllowList.of(List.of(range), null).test(InetAddress.getByName(peer)))
                .isEqualTo(allowed);
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "*", "10.0.1", "10.0.0.0/33", "localhost", "10.0.0.1-9", "/8"})
    void anAllowListTakesNoShorthand(String range) {
        assertThatThrownBy(() -> AllowList.of(List.of(range), null)).hasMessageContaining("is not an address");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "genrsa -traditional -out key 2048",
                "genrsa -out key 2048",
                "ecparam -genkey -name secp384r1 -out key",
                "genpkey -algorithm ed25519 -out key"
            })
    void everyKindOfKeyThatOpensslWritesIsReadAndMatchedToItsCertificate(String generate) {
        shell("openssl " + generate + "; openssl req -x509 -key key -subj /CN=a -text -out cert; cp key right; openssl "
                        + generate + "; openssl pkey -in right -aes256 -passout pass:secret -out locked")
                .ok();
        Path certificate = directory.resolve("cert");
        assertThat(Pem.contextIfAny(certificate, directory.resolve("right"), certificate, ""))
                .isNotNull();
        assertThatThrownBy(() -> Pem.contextIfAny(certificate, directory.resolve("key"), certificate, ""))
                .hasMessageContaining("is not the key");
        assertThatThrownBy(() -> Pem.contextIfAny(certificate, directory.resolve("locked"), certificate, ""))
                .hasMessageContaining("encrypted");
        assertThatThrownBy(() -> Pem.contextIfAny(certificate, certificate, certificate, ""))
                .hasMessageContaining("PRIVATE KEY");
    }

    @Test
    void csvHasAColumnForEveryFieldOfEveryResult() {
        Timing timing = Timing.between(1, 2);
        Function<ActionType, ActionRef> ref = type -> new ActionRef(1, type, 2, 3, 4, 0, 5, false);
        Stream<Result> results = Stream.of(
                new Result.Failure(ref.apply(ActionType.INFER), 1, ""),
                new Result.LoadModelFromDisk(
                        ref.apply(ActionType.LOAD_MODEL_FROM_DISK), timing, 1, 1, List.of(), 1, 1, 1, List.of(), 1),
                new Result.EvictWeights(ref.apply(ActionType.EVICT_WEIGHTS), timing),
                new Result.GetWorkerState(
                        ref.apply(ActionType.GET_WORKER_STATE), new WorkerState(1, 1, 1, List.of(), List.of())),
                output(1, new byte[0]));
        assertThat(results.flatMap(result -> new RowFields().of(new Row(1, 1, true, result, 0)).keySet().stream())
                        .distinct())
                .containsExactlyInAnyOrderElementsOf(RowFields.NAMES);
    }
}
