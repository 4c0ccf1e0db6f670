"""A small BDGD base, with two feeders."""


def months(prefix):
    return ",".join(f"{prefix}_{month:02}" for month in range(1, 13))


def energy(mean_kw):
    return ",".join(f"{mean_kw * 24 * days:g}" for days in (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31))


def typical_day(name, day, night, noon):
    return ",".join([name, day, *[str(night)] * 48, *[str(noon)] * 48])


BASE = {
    "CTMT": "COD_ID,TEN_NOM,TEN_OPE,PAC_INI\nA1,49,1.02,p0\nA2,72,1,q0",
    "SEGCON": "COD_ID,R1,X1,CNOM,CMAX\nc,0.6,0.4,200,260",
    "SSDMT": "COD_ID,CTMT,PAC_1,PAC_2,FAS_CON,TIP_CND,COMP,DIST\n1,A1,p1,p2,ABC,c,2000,77\n2,A1,p3,p2,ABC,c,1500.5,77\n"
    "3,A2,q0,q1,ABC,c,900,77",
    "UNSEMT": "COD_ID,CTMT,PAC_1,PAC_2,FAS_CON,P_N_OPE,TLCD\nk,A1,p0,p1,ABC,F,1\ntie,A1,p3,q1,ABC,A,0",
    "UNTRMT": "COD_ID,CTMT,PAC_1,PAC_2,FAS_CON_P,FAS_CON_S,POT_NOM,TEN_LIN_SE,TAP,PER_FER,PER_TOT,SIT_ATIV\n"
    "t,A1,p3,b1,ABC,ABCN,300,0.38,1,900,4500,AT",
    "EQTRMT": "COD_ID,UNI_TR_MT,POT_NOM,R,XHL\ne,t,34,1.2,4",
    "UNCRMT": "COD_ID,CTMT,PAC_1,FAS_CON,POT_NOM,TIP_UNID,SIT_ATIV\nbc,A1,p2,ABC,6,10,AT\nold,A1,p2,ABC,10,10,DS",
    "UCMT_tab": f"COD_ID,CTMT,PAC,FAS_CON,TIP_CC,{months('ENE')}\nm,A1,p2,ABC,IND,{energy(500)}\n"
    f"n,A2,q1,ABC,IND,{energy(900)}",
    "UCBT_tab": f"CTMT,UNI_TR_MT,PAC,FAS_CON,TIP_CC,{months('ENE')}\nA1,t,x1,AN,RES,{energy(40)}\n"
    f"A1,t,x2,ABCN,RES,{energy(60)}",
    "SSDBT": "COD_ID,CTMT,PAC_1,PAC_2,TIP_CND,COMP\n9,A1,b1,x1,c,30",
}
CURVES = {
    "CRVCRG": "\n".join(
        [
            "COD_ID,TIP_DIA," + ",".join(f"POT_{number:02}" for number in range(1, 97)),
            *(typical_day("IND", day, 1, 3) for day in ("DU", "SA", "DO")),
            *(typical_day("RES", day, 6, 4) for day in ("DU", "SA", "DO")),
        ]
    )
}
REGULATED = {
    "UNSEMT": "COD_ID,CTMT,PAC_1,PAC_2,P_N_OPE\ntie,A1,p3,q1,A",
    "UNREMT": "COD_ID,CTMT,PAC_1,PAC_2,FAS_CON\nr,A1,p1,p0,ABC",
    "EQRE": "COD_ID,UN_RE,TEN_REG\ne,r,1.04",
    "UGBT_tab": f"CTMT,UNI_TR_MT,POT_INST,{months('ENE')}\nA1,t,50,{energy(10)}",
}
