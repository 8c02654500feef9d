"""Makes a Samba domain in the folder given, for active_directory.rs."""

import logging
import os
import sys

from samba.auth import system_session
from samba.dsdb import DS_DOMAIN_FUNCTION_2008_R2
from samba.param import LoadParm
from samba.provision import provision

ROOT = "DC=corp,DC=example,DC=org"

folder = sys.argv[1]
config = f"{folder}/smb.conf"
with open(config, "w") as file:
    file.write(f"""[global]
netbios name = DC1
realm = CORP.EXAMPLE.ORG
workgroup = CORP
server role = active directory domain controller
server services = ldap
interfaces = 127.0.0.1
bind interfaces only = yes
tls certfile = {folder}/server.pem
tls keyfile = {folder}/server.key
tls cafile = {folder}/ca.pem
log file = {folder}/samba.log
""")
    for name in (
        "private dir",
        "binddns dir",
        "ncalrpc dir",
        "cache directory",
        "lock directory",
        "state directory",
        "pid directory",
    ):
        path = f"{folder}/{name.split()[0]}"
        os.mkdir(path, 0o755)
        file.write(f"{name} = {path}\n")
    file.write(
        f"[sysvol]\npath = {folder}/sysvol\n[netlogon]\npath = {folder}/sysvol/scripts\n"
    )
os.chmod(f"{folder}/server.key", 0o600)

settings = LoadParm()
settings.load(config)
# The file share's permissions would need real root, and LDAP does not use them.
domain = provision(
    logging.getLogger(),
    system_session(),
    smbconf=config,
    lp=settings,
    targetdir=folder,
    realm="CORP.EXAMPLE.ORG",
    domain="CORP",
    serverrole="dc",
    hostname="dc1",
    hostip="127.0.0.1",
    dns_backend="NONE",
    adminpass="Admin-secret-1",
    skip_sysvolacl=True,
    dom_for_fun_level=DS_DOMAIN_FUNCTION_2008_R2,
).samdb

domain.set_pwdProperties("0")
domain.set_minPwdLength("0")
domain.modify_ldif(
    f"dn: {ROOT}\nchangetype: modify\nreplace: lockoutThreshold\nlockoutThreshold: 5\n"
)
domain.create_ou(f"OU=Staff,{ROOT}")
domain.newuser(
    "Ada",
    "sample",
    userou="OU=Staff",
    givenname="Ada",
    surname="Sample",
    mailaddress="ada@example.org",
    useusernameascn=True,
)
domain.modify_ldif(
    f"dn: CN=Ada,OU=Staff,{ROOT}\nchangetype: modify\n"
    "replace: userPrincipalName\nuserPrincipalName: a.sample@example.org\n"
)
for name in ("reader", "bob", "disabled", "expired", "locked"):
    domain.newuser(name, "sample")
domain.newuser("reset", "sample", force_password_change_at_next_login_req=True)
domain.disable_account("(sAMAccountName=disabled)")
domain.setexpiry("(sAMAccountName=expired)", -3600)
for group, members in (("Web Team", ["Ada"]), ("Staff", ["Web Team"])):
    domain.newgroup(group)
    domain.add_remove_group_members(group, members)
