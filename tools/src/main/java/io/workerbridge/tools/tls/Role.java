package io.workerbridge.tools.tls;

/** An end of a connection, the option that names whom it trusts, and the usage that its certificate needs. */
enum Role {
    WORKER("--tls-client-ca", "serverAuth", "1.3.6.1.5.5.7.3.1"),
    CONTROLLER("--tls-ca", "clientAuth", "1.3.6.1.5.5.7.3.2");

    final String authorityOption;
    final String usage;
    final String usageId;

    Role(String authorityOption, String usage, String usageId) {
        this.authorityOption = authorityOption;
        this.usage = usage;
        this.usageId = usageId;
    }
}
