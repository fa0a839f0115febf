package io.workerbridge.tools;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.Architectures.layeredArchitecture;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final JavaClasses CLASSES = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.workerbridge");

    @Test
    void dependenciesPointOneWay() {
        layeredArchitecture()
                .consideringOnlyDependenciesInLayers()
                .layer("tools")
                .definedBy("io.workerbridge.tools..")
                .layer("server")
                .definedBy("io.workerbridge.server")
                .layer("client")
                .definedBy("io.workerbridge.client")
                .layer("protocol")
                .definedBy("io.workerbridge.protocol")
                .layer("api")
                .definedBy("io.workerbridge.api")
                .layer("journal")
                .definedBy("io.workerbridge.journal")
                .whereLayer("server")
                .mayOnlyAccessLayers("protocol", "api", "journal")
                .whereLayer("client")
                .mayOnlyAccessLayers("protocol", "api")
                .whereLayer("protocol")
                .mayOnlyAccessLayers("api")
                .whereLayer("journal")
                .mayNotAccessAnyLayer()
                .check(CLASSES);
    }

    @Test
    void theApiNeedsOnlyTheJdk() {
        classes()
                .that()
                .resideInAPackage("io.workerbridge.api")
                .should()
                .onlyDependOnClassesThat()
                .resideInAnyPackage("io.workerbridge.api", "java..", "org.jspecify..")
                .check(CLASSES);
    }

    @Test
    void onlyTheJournalKnowsChronicle() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.workerbridge.journal")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("net.openhft..")
                .check(CLASSES);
    }
}
